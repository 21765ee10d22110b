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
  // A place in the block. The top bit marks one in the block before or after, which a slice may reach.
  typedef logic [16:0] target_t;

  // A write to one line. Its queue says the low bits of the bank.
  typedef struct packed {
    row_t row;
    logic [7:0] bytes;
    logic [63:0] data;
  } write_t;

  // A copy from one line.
  typedef struct packed {
    row_t row;
    logic [7:0] bytes;
    logic [15:0] offset;
  } copy_t;

  // A copy from up to nine lines, as all of their banks are told it.
  typedef struct packed {
    row_t row;
    logic [2:0] first_byte;
    logic [2:0] last_byte;
    logic [15:0] offset;
  } span_t;

  // One bank's part in a span. The banks work out the rest, since there are fewer of them than queues.
  typedef struct packed {
    span_t span;
    logic is_first;
    logic is_last;
    logic is_in_next_row;
  } share_t;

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

  // Whether it is a literal whose length follows its first byte.
  function automatic logic is_long_tag(logic [7:0] first);
    return first[7:2] >= 60 && first[1:0] == 0;
  endfunction

  function automatic logic [2:0] tag_bytes(logic [7:0] first);
    unique case (first[1:0])
      0: return first[7:4] == 4'hf ? 3'(first[3:2]) + 3'd2 : 3'd1;
      1: return 2;
      2: return 3;
      3: return 5;
    endcase
  endfunction

  // The length that a tag's first byte gives, less one.
  function automatic logic [5:0] short_length(logic [7:0] first);
    return first[1:0] == 1 ? 6'(first[4:2]) + 6'd3 : first[7:2];
  endfunction

  // Whether the length that follows a long literal's first byte, less one, is below 16.
  function automatic logic is_tiny(logic [1:0] more_bytes, logic [31:4] length);
    return (length & ~(28'hffffff0 << {more_bytes, 3'b0})) == 0;
  endfunction

  // Moves each byte of a line `bytes` places up, around the end.
  function automatic logic [63:0] turned(logic [63:0] line, logic [2:0] bytes);
    unique case (bytes[1:0])
      0: ;
      1: line = {line[55:0], line[63:56]};
      2: line = {line[47:0], line[63:48]};
      3: line = {line[39:0], line[63:40]};
    endcase
    return bytes[2] ? {line[31:0], line[63:32]} : line;
  endfunction
endpackage
