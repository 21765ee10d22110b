// Streams values whose width is a power of two, `Lanes` a cycle, each widened to 16 bytes.
module value_lanes
  import accel_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    // The region starts at a word. With a width of 0 it is empty, and all values are zeros.
    input logic       open_i,
    input region_t    region_i,
    input logic [4:0] width_i,
    input logic       is_signed_i,

    output logic has_come_o,
    input  logic take_i,
    // The values that are taken are the region's last.
    input  logic is_last_i,
    // Two cycles after they were taken.
    output value_t [Lanes-1:0] values_o,

    output read_req_t read_o,
    input  read_rsp_t read_i
);
  word_t word, front_q;
  logic [6:0] next;
  logic [5:0] at_q;
  logic has_word;

  word_source u_words (.*, .valid_o(has_word), .word_o(word), .pop_i(take_i && has_word && (next[6] || is_last_i)));

  assign next = 7'(at_q) + 7'(Lanes) * 7'(width_i);
  assign has_come_o = has_word || width_i == 0;

  always_ff @(posedge clk_i) begin
    // The values lie at a multiple of their size, so each step of the shift has half as much to move.
    automatic word_t front = word;
    if (at_q[5]) front[255:0] = front[511:256];
    if (at_q[4]) front[127:0] = front[255:128];
    if (at_q[3]) front[63:0] = front[127:64];
    if (at_q[2]) front[31:0] = front[63:32];
    if (at_q[1] && Lanes == 2) front[15:0] = front[31:16];
    front_q <= front;

    for (int lane = 0; lane < Lanes; lane++) begin
      automatic value_t value = width_i[4] ? front_q[128*lane+:128] : '0;
      for (int size = 0; size < 4; size++) begin
        automatic value_t own_bits = ~(~value_t'(0) << (8 << size));
        automatic logic is_negative = is_signed_i && front_q[(8<<size)*(lane+1)-1];
        if (width_i[size]) value |= value_t'(front_q >> (8 << size) * lane) & own_bits | (is_negative ? ~own_bits : '0);
      end
      values_o[lane] <= value;
    end

    if (take_i) at_q <= next[5:0];
    if (rst_i || open_i) at_q <= '0;
  end
endmodule
