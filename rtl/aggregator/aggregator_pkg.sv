// What passes between the stages of the aggregator.
package aggregator_pkg;
  import accel_pkg::*;
  import design_pkg::*;

  localparam int Columns = GroupKeys + GroupValues, Inputs = GroupValues + GroupTerms;
  localparam int SlotBits = $clog2(GroupSlots), CountBits = $clog2(GroupRows) + 1;
  // The cycles from a column port's take to its values, and those of the later stages.
  localparam int PortCycles = 2, TermCycles = 8, DirectoryCycles = 5, AccumulatorCycles = 5;

  typedef logic signed [63:0] number_t;
  // No sum of a command's rows can overflow this.
  typedef logic signed [$bits(number_t)+$clog2(GroupRows)-1:0] total_t;
  typedef logic [SlotBits-1:0] group_t;
  // A value column, or a term after those.
  typedef logic [$clog2(Inputs+1)-1:0] input_t;

  typedef struct packed {
    logic is_signed;
    logic is_text;
    // A power of two up to 16, or 0 if only the validity is read.
    logic [4:0] width;
    logic has_nulls;
    logic [$clog2(SlotBits)-1:0] rotation;
    group_t null_bits;
  } column_t;

  typedef struct packed {
    logic is_constant;
    input_t source;
    number_t constant;
  } factor_t;

  // (parts[2] + parts[1]) * parts[0], or the same with a minus.
  typedef struct packed {
    logic subtracts;
    // The bits of the result that must equal its sign.
    logic [62:0] sign_bits;
    factor_t [2:0] parts;
  } term_t;

  typedef enum logic [1:0] {
    Sum, Minimum, Maximum
  } fold_e;

  typedef struct packed {
    fold_e  fold;
    input_t source;
  } accumulator_t;

  // Rows are of one group only if the same columns are null in them, so a group needs just one count.
  typedef struct packed {
    logic [Columns-1:0] is_null;
    value_t [GroupKeys-1:0] keys;
  } tag_t;

  typedef struct packed {
    logic [CountBits-1:0] rows;
    total_t [GroupTotals-1:0] totals;
  } state_t;
endpackage
