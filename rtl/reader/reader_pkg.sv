// What passes between the stages of the reader.
package reader_pkg;
  import accel_pkg::*;

  typedef enum logic [2:0] {
    StoredInteger, StoredFixed, StoredBigEndian, StoredBoolean, StoredText, StoredUtf8
  } stored_e;

  function automatic logic is_text(stored_e stored);
    return stored inside {StoredText, StoredUtf8};
  endfunction

  typedef enum logic [1:0] {
    AsValues, AsBits, AsViews, AsOffsets
  } output_e;

  typedef struct packed {
    stored_e stored;
    logic [4:0] stored_width;
    output_e arrow;
    logic [4:0] width;
  } form_t;

  typedef enum logic [2:0] {
    Plain, Indexed, Rle, Delta, DeltaLength, OtherEncoding, NoEncoding
  } encoding_e;

  typedef enum logic [1:0] {
    DataV1, DataV2, DictionaryPage
  } kind_e;

  typedef struct packed {
    kind_e kind;
    size_t size;
    size_t count;
    encoding_e encoding;
    logic has_rle_levels;
    size_t repetition_bytes;
    size_t definition_bytes;
  } header_t;

  // What the decoders are told of a page. Its levels are in their buffer by then.
  typedef struct packed {
    logic is_dictionary;
    // Its rows, or a dictionary's entries.
    size_t count;
    encoding_e encoding;
    size_t level_bytes;
    size_t value_bytes;
  } page_t;

  // Four indices of 32 bits that start anywhere in a byte. A run's header is shorter.
  localparam int RunBytes = 17;

  function automatic logic [63:0] unzigzag(logic [63:0] coded);
    return (coded >> 1) ^ {64{coded[0]}};
  endfunction
endpackage
