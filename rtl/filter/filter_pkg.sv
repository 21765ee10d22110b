// What passes between the stages of the filter.
package filter_pkg;
  import accel_pkg::*;

  typedef enum logic [1:0] {
    Signed, Unsigned, Float, Text
  } order_e;

  typedef enum logic [1:0] {
    Push, And, Or
  } combine_e;

  typedef enum logic [2:0] {
    Constant, Pop, Present, Within, Compare, Probe
  } operation_e;

  // The number that a value is ordered by.
  typedef logic signed [$bits(value_t)-1:0] key_t;

  // From a key to whether it is in the key set.
  localparam int ProbeCycles = 15;

  // A word of a mask.
  localparam int MaskRows = 64;
  typedef logic [MaskRows-1:0] mask_t;

  typedef struct packed {
    order_e order;
    logic [4:0] width;
    region_t values;
    logic has_nulls;
    addr_t validity;
  } column_t;
endpackage
