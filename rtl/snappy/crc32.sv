// The CRC-32 of 16 bytes a cycle. Fewer go a byte a cycle, and nothing may follow them until they have.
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
  logic [7:0] byte_q;
  logic has_slice_q, has_byte_q;
  size_t slice_q, sum_q;

  function automatic size_t extended(size_t sum, logic [127:0] data, int bits);
    for (int at = 0; at < bits; at++) sum = (sum >> 1) ^ (Polynomial & {32{sum[0] ^ data[at]}});
    return sum;
  endfunction

  // For each bit of the result, the bits of the sum and of the data that it is the parity of.
  function automatic logic [31:0][159:0] parities(int bits);
    for (int source = 0; source < 160; source++) begin
      automatic logic [159:0] one = 160'd1 << source;
      automatic size_t result = extended(one[159:128], one[127:0], bits);
      for (int place = 0; place < 32; place++) parities[place][source] = result[place];
    end
  endfunction

  localparam logic [31:0][159:0] OfSlice = parities(128), OfByte = parities(8);

  assign is_settled_o = count_q == 0 && !has_slice_q && !has_byte_q;
  assign crc_o = ~sum_q;

  // The sum is linear, so the data's share of it is found outside the loop.
  always_ff @(posedge clk_i) begin
    if (count_i != 0) {data_q, count_q} <= {data_i, count_i};
    else {data_q, count_q} <= {data_q >> 8, count_q[3:0] == 0 ? 5'd0 : count_q - 5'd1};
    {has_slice_q, has_byte_q, byte_q} <= {count_q[4], count_q[3:0] != 0, data_q[7:0]};
    for (int place = 0; place < 32; place++) begin
      if (count_q[4]) slice_q[place] <= ^(data_q & OfSlice[place][127:0]);
      if (has_slice_q) sum_q[place] <= slice_q[place] ^ (^(sum_q & OfSlice[place][159:128]));
      else if (has_byte_q) sum_q[place] <= ^({sum_q, 120'd0, byte_q} & OfByte[place]);
    end
    if (rst_i) {count_q, has_slice_q, has_byte_q, sum_q} <= {7'd0, ~32'd0};
  end
endmodule
