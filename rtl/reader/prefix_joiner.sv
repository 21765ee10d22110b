// Queues the pieces of strings, and gives each string from its start. Where strings share prefixes, it
// keeps the last one, writes each suffix into that, and gives the whole a word a cycle.
module prefix_joiner
  import accel_pkg::*;
  import reader_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input logic is_plain_i,
    input logic joins_i,
    // A page's first string has none before it.
    input logic starts_page_i,

    // It has room for two more pieces once it is not ready.
    output logic    ready_o,
    input  logic    valid_i,
    input  piece_t  piece_i,
    input  logic    is_first_i,
    input  prefix_t prefix_i,

    input  logic   ready_i,
    output logic   valid_o,
    output piece_t piece_o,
    output logic   is_busy_o,
    output code_e  code_o
);
  localparam int Words = JoinedBytes / WordBytes;

  typedef logic [$clog2(Words)-1:0] index_t;

  // The piece's bytes are rotated to where they belong in a word of the string.
  typedef struct packed {
    word_t data;
    prefix_t start;
    // The place of its last byte, which is -1 if the string is empty.
    logic [$bits(prefix_t):0] last;
    logic is_last;
    logic is_wanted;
    size_t length;
  } placed_t;

  placed_t placed_q, front;
  prefix_t start, end_q, previous_q;
  logic has_placed_q, is_bad_prefix_q, has_front, moves, is_empty, is_final;
  (* ram_style = "distributed" *) word_t words[Words];
  index_t index_q;
  word_t merged;

  assign start = !joins_i ? '0 : is_first_i ? prefix_i : end_q;

  always_ff @(posedge clk_i) begin
    placed_q <= '{
        data: rotated(piece_i.data, is_plain_i && is_first_i ? -6'd4 : start[5:0]),
        start: start,
        last: $bits(placed_q.last)'(start) + $bits(placed_q.last)'(piece_i.count) - 1'b1,
        is_last: piece_i.is_last,
        is_wanted: piece_i.is_wanted,
        length: piece_i.length + size_t'(prefix_i)
    };
    if (valid_i) end_q <= start + prefix_t'(piece_i.count);
    if (valid_i && piece_i.is_last) previous_q <= start + prefix_t'(piece_i.count);
    if (starts_page_i) previous_q <= '0;
    has_placed_q <= valid_i && !rst_i;
    is_bad_prefix_q <= valid_i && joins_i && is_first_i && prefix_i > previous_q;
    code_o <= rst_i || !has_placed_q ? NotRun : is_bad_prefix_q ? BadDeltaHeader
        : code_if(joins_i && placed_q.length > JoinedBytes, PageTooLarge);
  end

  fifo #(.Width($bits(placed_t)), .Slack(2)) u_pieces (
      .*, .push_i(has_placed_q), .data_i(placed_q), .valid_o(has_front), .data_o(front), .pop_i(moves && is_final)
  );

  assign moves = has_front && ready_i;
  assign is_empty = front.last[$bits(prefix_t)];
  assign is_final = is_empty || index_q == front.last[6+:$bits(index_t)];
  assign is_busy_o = valid_i || has_placed_q || has_front || valid_o;

  always_comb begin
    automatic logic [$bits(index_t):0] first = front.start[$bits(prefix_t)-1:6];
    automatic logic [WordBytes-1:0] kept = {1'b0, index_q} < first ? '1
        : {1'b0, index_q} == first ? first_bytes(7'(front.start[5:0])) : '0;
    merged = only(words[index_q], kept) | only(front.data, ~kept);
  end

  always_ff @(posedge clk_i) begin
    automatic logic fills = !is_final || &front.last[5:0];
    automatic logic ends = is_final && (front.is_last || !joins_i);
    if (moves) begin
      words[index_q] <= merged;
      index_q <= ends ? '0 : index_q + index_t'(fills);
    end
    valid_o <= moves && (fills || ends);
    piece_o <= '{
        data: merged,
        count: !is_final ? 7'd64 : is_empty ? '0 : 7'(front.last[5:0]) + 7'd1,
        is_last: is_final && front.is_last,
        is_wanted: front.is_wanted,
        length: front.length
    };
    if (rst_i) {index_q, valid_o} <= '0;
  end
endmodule
