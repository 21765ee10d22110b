// What passes between the stages of the refine-and-recycle engine.
package snappy_pkg;
  import accel_pkg::*;

  // The history is one block of 64 KiB, striped over the banks in lines of 8 bytes.
  localparam int Banks = 16;
  localparam size_t BlockBytes = 1 << 16;
  // The input of a cycle, and the same with the rest of a tag that starts in its last byte.
  localparam int SliceBytes = 16;
  localparam int SeenBytes = SliceBytes + 4;
  // Enough for the three lines of a slice's longest literal, and for the two of a copy's result.
  localparam int LiteralQueues = 4;
  localparam int ResultQueues = 2;

  typedef logic [8:0] row_t;
  typedef logic [4:0] place_t;
  // A place in the block. A slice that two blocks share reaches out of each.
  typedef logic signed [17:0] target_t;

  typedef struct packed {
    row_t row;
    logic [3:0] bank;
  } line_t;

  typedef struct packed {
    line_t line;
    logic [7:0] bytes;
    logic [63:0] data;
  } write_t;

  typedef struct packed {
    row_t row;
    logic [7:0] bytes;
    // Where the line's first byte would go. The lower this is, the older the command.
    logic [15:0] to;
  } copy_t;

  // A line as it is read.
  typedef struct packed {
    logic [7:0]  valid;
    logic [63:0] data;
  } held_t;

  typedef struct packed {
    logic [8*SeenBytes-1:0] data;
    place_t bytes;
    // A bit for each byte that starts a tag.
    logic [SliceBytes-1:0] tags;
    // The part of a literal that an earlier slice began.
    place_t lead_from;
    place_t lead_length;
  } slice_t;

  function automatic logic is_copy_tag(logic [1:0] kind);
    return kind != 0;
  endfunction

  function automatic place_t tag_bytes(logic [7:0] first);
    unique case (first[1:0])
      0: return first[7:4] == 4'hf ? 5'(first[3:2]) + 5'd2 : 5'd1;
      1: return 2;
      2: return 3;
      3: return 5;
    endcase
  endfunction

  function automatic logic [32:0] token_length(logic [39:0] tag);
    if (tag[1:0] == 1) return 33'(tag[4:2]) + 33'd4;
    if (is_copy_tag(tag[1:0]) || tag[7:4] != 4'hf) return 33'(tag[7:2]) + 33'd1;
    return {1'b0, tag[39:8] & ~(32'hffffff00 << {tag[3:2], 3'b0})} + 33'd1;
  endfunction

  // What the token at `at` writes, as far as a slice of `bytes` has it.
  function automatic bytes_t length_in_slice(logic [39:0] tag, place_t at, place_t bytes);
    logic [32:0] length = token_length(tag);
    place_t from = at + tag_bytes(tag[7:0]);
    place_t room = from < bytes ? bytes - from : '0;
    return is_copy_tag(tag[1:0]) || length < 33'(room) ? bytes_t'(length) : bytes_t'(room);
  endfunction
endpackage
