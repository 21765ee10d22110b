// Gives each word of a block as soon as all its bytes have been written.
module read_out
  import accel_pkg::*;
  import snappy_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  logic [16:0] block_bytes_i,
    output logic        is_finished_o,

    output row_t              row_o,
    input  held_t [Banks-1:0] held_i,

    input  logic   ready_i,
    output word_t  data_o,
    output bytes_t count_o
);
  logic [16:0] given_q, given_d;
  logic [WordBytes-1:0] valid;
  bytes_t bytes;

  for (genvar line = 0; line < Banks / 2; line++) begin : g_line
    assign {valid[8*line+:8], data_o[64*line+:64]} = held_i[{given_q[6], 3'(line)}];
  end

  assign bytes = bytes_within(size_t'(17'(block_bytes_i - given_q)), bytes_t'(WordBytes));
  assign count_o = ready_i && &(valid | {WordBytes{1'b1}} << bytes) ? bytes : '0;
  assign given_d = given_q + 17'(count_o);
  assign row_o = given_d[15:7];
  assign is_finished_o = given_q == block_bytes_i;

  always_ff @(posedge clk_i) given_q <= rst_i ? '0 : given_d;
endmodule
