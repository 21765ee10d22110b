// Decodes delta-coded data from the end of its reset: block aligner, unpacker and accumulator.
module delta_decoder
  import accel_pkg::*;
#(
    parameter  int Lanes = 4,
    // The widest steps of a cycle, which may start in the middle of a byte.
    localparam int Bytes = 8 * Lanes + 1
) (
    input logic clk_i,
    input logic rst_i,

    input logic is_followed_i,

    input  logic    [8*Bytes-1:0] data_i,
    input  supply_t               supply_i,
    output bytes_t                take_o,

    output lanes_t                   level_o,
    output logic   [Lanes-1:0][63:0] values_o,
    input  lanes_t                   pop_i,

    // The values that have not been popped, once the header has counted them.
    output logic  is_counted_o,
    output size_t left_o,
    output logic  is_through_o,
    output code_e code_o
);
  logic is_ready;
  lanes_t steps, unpacked_count_q, step_count_q;
  logic [2:0] first_bit;
  logic [6:0] width;
  logic [63:0] minimum, minimum_q, last_q;
  logic [Lanes-1:0][63:0] unpacked_q, steps_q, sums;
  size_t count, popped_q;

  block_aligner #(.Lanes(Lanes)) u_aligner (
      .*, .data_i(data_i[8*(MaxVarintBytes+4)-1:0]), .ready_i(is_ready && !rst_i), .steps_o(steps),
      .bit_o(first_bit), .width_o(width), .minimum_o(minimum), .count_o(count)
  );

  // This sum is the longest path of the decoder, and limits the lanes.
  always_comb begin
    automatic logic [63:0] sum = last_q;
    for (int lane = 0; lane < Lanes; lane++) begin
      sum += steps_q[lane];
      sums[lane] = sum;
    end
  end

  lane_fifo #(.Width(64), .Lanes(Lanes)) u_values (
      .*, .ready_o(is_ready), .push_i(~({Lanes{1'b1}} << step_count_q)), .data_i(sums),
      .data_o(values_o)
  );

  assign left_o = count - popped_q;

  always_ff @(posedge clk_i) begin
    for (int lane = 0; lane < Lanes; lane++) begin
      unpacked_q[lane] <= 64'(data_i >> (8'(first_bit) + 8'(lane) * 8'(width))) & ~(~64'd0 << width);
      steps_q[lane] <= lane < unpacked_count_q ? unpacked_q[lane] + minimum_q : '0;
    end
    {minimum_q, unpacked_count_q, step_count_q} <= {minimum, steps, unpacked_count_q};
    if (step_count_q != 0) last_q <= sums[Lanes-1];
    popped_q <= popped_q + size_t'(pop_i);
    if (rst_i) {unpacked_count_q, step_count_q, last_q, popped_q} <= '0;
  end
endmodule
