// Gathers bits into bytes, lowest bit first.
module bit_packer
  import accel_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    input logic   [Lanes-1:0] bits_i,
    input lanes_t             count_i,
    // Fills up the last byte with zeros.
    input logic               flush_i,

    output logic       valid_o,
    output logic [7:0] byte_o
);
  logic [7:0] held_q;
  logic [2:0] count_q;
  logic [15:0] joined;
  logic [3:0] count;

  assign joined = 16'(held_q) | 16'(Lanes'(bits_i & ~({Lanes{1'b1}} << count_i))) << count_q;
  assign count = 4'(count_q) + 4'(count_i);

  always_ff @(posedge clk_i) begin
    {valid_o, byte_o} <= {!rst_i && (count[3] || (flush_i && count != 0)), joined[7:0]};
    {held_q, count_q} <= rst_i || flush_i ? '0 : {count[3] ? joined[15:8] : joined[7:0], count[2:0]};
  end
endmodule
