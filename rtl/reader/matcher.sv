// The string matcher. It gives a verdict for each wanted string as the reader passes it, at eight bytes
// a cycle, so a dictionary's strings are tested once and none is fetched from memory again.
module matcher
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Positions = 128
) (
    input logic clk_i,
    input logic rst_i,

    // Whether the pattern's letters are a constant to compare with.
    input logic                           compares_i,
    input position_t [Positions-1:0]      pattern_i,
    input logic      [$clog2(Positions):0] pattern_length_i,

    // It has room for one more piece once it is not ready.
    output logic   ready_o,
    input  logic   valid_i,
    input  word_t  data_i,
    input  bytes_t count_i,
    input  logic   is_last_i,

    input  logic     ready_i,
    output logic     valid_o,
    output verdict_e verdict_o,
    output logic     is_busy_o
);
  logic [7:0][63:0] slices;
  bytes_t count;
  logic has_piece, is_last, moves, ends_piece, matches_pattern;
  logic [2:0] slice_q;
  logic [7:0] present_q;
  logic [63:0] bytes_q;
  logic [3:0] ends_q;
  logic [Positions-1:0][7:0] letters;
  verdict_e order;

  assign moves = has_piece && ready_i;
  assign ends_piece = count <= {4'(slice_q) + 4'd1, 3'b0};

  fifo #(.Width($bits(word_t) + $bits(bytes_t) + 1), .Slack(1)) u_pieces (
      .*, .push_i(valid_i), .data_i({data_i, count_i, is_last_i}),
      .valid_o(has_piece), .data_o({slices, count, is_last}), .pop_i(moves && ends_piece)
  );

  always_ff @(posedge clk_i) begin
    for (int at = 0; at < 8; at++) present_q[at] <= moves && {1'b0, slice_q, 3'(at)} < count;
    {bytes_q, ends_q} <= {slices[slice_q], ends_q[2:0], moves && ends_piece && is_last};
    if (moves) slice_q <= ends_piece ? '0 : slice_q + 3'd1;
    if (rst_i) {slice_q, present_q, ends_q} <= '0;
  end

  for (genvar place = 0; place < Positions; place++) begin : g_letter
    assign letters[place] = pattern_i[place].letter;
  end

  automaton #(.Positions(Positions)) u_automaton (
      .*, .present_i(present_q), .bytes_i(bytes_q), .ends_i(ends_q[0]), .matches_o(matches_pattern)
  );

  string_comparator #(.Bytes(Positions)) u_comparator (
      .*, .constant_i(letters), .length_i(pattern_length_i), .present_i(present_q), .bytes_i(bytes_q),
      .ends_i(ends_q[0]), .verdict_o(order)
  );

  assign valid_o = ends_q[3];
  assign verdict_o = compares_i ? order : matches_pattern ? Equal : Less;
  assign is_busy_o = has_piece || ends_q != '0;
endmodule
