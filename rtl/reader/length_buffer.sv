// Takes the lengths of a delta-length page, all of which come before its first character.
//
// For offsets they go straight on, and the characters follow in bulk. A view needs a length and its
// characters at once, so then the lengths wait here.
module length_buffer
  import accel_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int Strings = 1 << 17
) (
    input logic clk_i,
    input logic rst_i,

    input logic  makes_views_i,
    input size_t page_rows_i,
    // The page will be asked for no more values.
    input logic  is_satisfied_i,

    input  lanes_t             level_i,
    input  size_t  [Lanes-1:0] lengths_i,
    output lanes_t             pop_o,
    input  logic               is_counted_i,
    input  size_t              left_i,
    input  logic               is_through_i,

    input  lanes_t wanted_i,
    output lanes_t given_o,

    // The next string; or all characters as one, for offsets.
    output logic  has_length_o,
    output size_t length_o,
    input  logic  pop_length_i,
    output logic  is_finished_o,
    output code_e code_o
);
  size_t [Lanes-1:0] row;
  logic [$clog2(Lanes)-1:0] lane_q;
  size_t held_q;
  logic [63:0] total_q;
  logic has_room, has_row, has_all, has_given_total_q;

  assign has_all = is_through_i && left_i == 0;
  assign given_o = makes_views_i || level_i == 0 ? '0 : lanes_within(size_t'(wanted_i), level_i);

  always_comb begin
    if (makes_views_i) pop_o = has_room && level_i == lanes_within(left_i, lanes_t'(Lanes)) ? level_i : '0;
    else pop_o = is_satisfied_i ? level_i : given_o;
  end

  queue #(.Width($bits(row)), .Depth(Strings / Lanes)) u_lengths (
      .*, .ready_o(has_room), .push_i(makes_views_i && pop_o != 0), .data_i(lengths_i),
      .valid_o(has_row), .data_o(row), .pop_i(makes_views_i && pop_length_i && &lane_q)
  );

  assign length_o = makes_views_i ? row[lane_q] : total_q[31:0];
  assign has_length_o = has_all
      && (makes_views_i ? has_row && held_q != 0 : is_satisfied_i && !has_given_total_q);
  assign is_finished_o = makes_views_i || has_given_total_q;

  always_comb begin
    code_o = code_if(has_all && wanted_i != 0 && held_q == 0, TooFewValues);
    if (total_q[63:32] != 0) code_o = Truncated;
    if (is_counted_i && makes_views_i && left_i > Strings) code_o = PageTooLarge;
    if (is_counted_i && left_i > page_rows_i) code_o = BadDeltaHeader;
  end

  always_ff @(posedge clk_i) begin
    automatic logic [33:0] sum = '0;
    for (int lane = 0; lane < Lanes; lane++) if (lane < given_o) sum += 34'(lengths_i[lane]);
    total_q <= total_q + 64'(sum);
    if (makes_views_i) held_q <= held_q + size_t'(pop_o) - size_t'(pop_length_i);
    if (pop_length_i) {lane_q, has_given_total_q} <= {lane_q + 1'b1, 1'b1};
    if (rst_i) {total_q, held_q, lane_q, has_given_total_q} <= '0;
  end
endmodule
