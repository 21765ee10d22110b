// Takes one string after another from a page, at best one a cycle, and gives it in pieces.
module string_cutter
  import accel_pkg::*;
  import reader_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    // Whether to start on a string. Its length is in the page, before it, or else given here.
    input  logic    starts_i,
    input  logic    is_plain_i,
    input  size_t   length_i,
    // The bytes of its first piece, if its length is given here.
    input  bytes_t  front_i,
    input  prefix_t prefix_i,
    input  logic    is_wanted_i,
    output logic    has_started_o,
    output logic    is_between_o,

    input  logic  valid_i,
    input  word_t data_i,
    output bits_t take_o,

    // A piece of a plain string starts after the length, if it is the first.
    output logic    valid_o,
    output piece_t  piece_o,
    output logic    is_first_o,
    output prefix_t prefix_o
);
  // What the first piece of a long plain string takes of it.
  localparam size_t PlainFront = 56;

  // The string's bytes after the pieces so far, less one. It is negative between strings.
  logic [32:0] rest_q;
  size_t plain_length, length, length_q;
  logic is_short, continues, is_wanted_q;
  bytes_t count, count_q;
  word_t data_q;

  assign is_between_o = rest_q[32];
  assign piece_o = '{data_q, count_q, is_between_o, is_wanted_q, length_q};
  assign has_started_o = valid_i && is_between_o && starts_i;
  assign continues = valid_i && !is_between_o;
  assign plain_length = data_i[31:0];
  assign is_short = plain_length[31:6] == 0 && plain_length[5:2] != '1;
  assign length = is_plain_i ? plain_length : length_i;

  // Only the plain length comes late, so all else is chosen before it.
  always_comb begin
    automatic bytes_t given = is_between_o ? front_i : rest_q[31:6] != 0 ? 7'd64 : 7'(rest_q[5:0]) + 7'd1;
    automatic logic is_plain = is_between_o && is_plain_i;
    count = !is_plain ? given : is_short ? 7'(plain_length[5:0]) : 7'(PlainFront);
    take_o = (has_started_o && !is_plain_i) || continues ? in_bits(given) : '0;
    if (has_started_o && is_plain_i) begin
      take_o = in_bits(is_short ? {1'b0, plain_length[5:2] + 4'd1, plain_length[1:0]} : 7'(PlainFront + 4));
    end
  end

  always_ff @(posedge clk_i) begin
    if (continues) rest_q <= rest_q - 33'(WordBytes);
    if (has_started_o) begin
      rest_q <= 33'(length) - (is_plain_i ? 33'(PlainFront + 1) : 33'(WordBytes + 1));
      if (is_plain_i && is_short) rest_q[32] <= 1'b1;
      {length_q, is_wanted_q, prefix_o} <= {length, is_wanted_i, prefix_i};
    end
    {valid_o, is_first_o, data_q, count_q} <= {has_started_o || continues, is_between_o, data_i, count};
    if (rst_i) {rest_q[32], valid_o} <= 2'b10;
  end
endmodule
