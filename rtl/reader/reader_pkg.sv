// What passes between the stages of the reader.
package reader_pkg;
  import accel_pkg::*;

  typedef enum logic [2:0] {
    StoredInteger, StoredFixed, StoredBigEndian, StoredBoolean, StoredText, StoredUtf8
  } stored_e;

  function automatic logic is_text(stored_e stored);
    return stored inside {StoredText, StoredUtf8};
  endfunction

  typedef enum logic [2:0] {
    AsValues, AsBits, AsViews, AsOffsets, AsOrder, AsMatches
  } output_e;

  function automatic logic is_verdict(output_e arrow);
    return arrow inside {AsOrder, AsMatches};
  endfunction

  // What is read of a column with a dictionary.
  typedef enum logic [1:0] {
    LookUp, OnlyIndices, OnlyEntries
  } part_e;

  typedef struct packed {
    stored_e stored;
    logic [4:0] stored_width;
    output_e arrow;
    logic [4:0] width;
  } form_t;

  typedef enum logic [2:0] {
    Plain, Indexed, Rle, Delta, DeltaLength, DeltaText, OtherEncoding, NoEncoding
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

  // The longest string of a page whose strings share prefixes.
  localparam int JoinedBytes = 2048;
  typedef logic [$clog2(JoinedBytes):0] prefix_t;

  // Up to a word of one string. Every piece but the last has a multiple of 8 bytes.
  typedef struct packed {
    word_t data;
    bytes_t count;
    logic is_last;
    logic is_wanted;
    // Of the whole string.
    size_t length;
  } piece_t;

  // A position of the matcher's pattern. `docs/card/interface.md` says what its flags mean.
  typedef struct packed {
    logic accepts;
    logic loops;
    logic is_start;
    logic [7:0] letter;
  } position_t;

  typedef enum logic [1:0] {
    Less, Equal, Greater
  } verdict_e;
endpackage
