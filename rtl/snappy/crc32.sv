// The CRC-32 of up to 16 bytes a cycle. It has them in its sum two cycles later.
module crc32
  import accel_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  logic  [127:0] data_i,
    input  logic  [  4:0] count_i,
    output logic          is_settled_o,
    output size_t         crc_o
);
  localparam size_t Polynomial = 32'hedb88320;

  logic [127:0] data_q;
  logic [4:0] count_q;
  size_t sum_q;

  // Each bit of the count stands for a fixed network of exclusive ors.
  function automatic size_t extended(size_t sum, logic [127:0] data, logic [4:0] count);
    for (int power = 0; power < 5; power++) begin
      if (count[power]) begin
        for (int at = 0; at < 8 << power; at++) begin
          sum = (sum >> 1) ^ (Polynomial & {32{sum[0] ^ data[at]}});
        end
        data >>= 8 << power;
      end
    end
    return sum;
  endfunction

  assign is_settled_o = count_q == 0;
  assign crc_o = ~sum_q;

  always_ff @(posedge clk_i) begin
    {data_q, count_q} <= {data_i, count_i};
    if (count_q != 0) sum_q <= extended(sum_q, data_q, count_q);
    if (rst_i) {count_q, sum_q} <= {5'd0, ~32'd0};
  end
endmodule
