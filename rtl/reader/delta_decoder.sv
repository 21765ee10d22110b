// Decodes delta-coded data from the end of its reset: a block aligner before the shared unpacker, and
// an accumulator and a queue behind it.
module delta_decoder
  import accel_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    input logic is_followed_i,

    input  logic          valid_i,
    input  logic  [111:0] data_i,
    output bits_t         take_o,

    output logic [Lanes-1:0]       steps_o,
    output logic [      7:0]       width_o,
    output logic [     63:0]       minimum_o,
    input  logic [Lanes-1:0]       unpacked_i,
    input  logic [Lanes-1:0][63:0] steps_i,

    output lanes_t                   level_o,
    output logic   [Lanes-1:0][63:0] values_o,
    input  lanes_t                   pop_i,

    output logic   is_counted_o,
    output size_t  count_o,
    // Of the values that have not been popped, as many as fit the lanes.
    output lanes_t left_o,
    output logic   is_through_o,
    output code_e  code_o
);
  logic is_ready, counts, unused_empty;
  size_t count;
  logic [Lanes-1:0] summed;
  logic [Lanes-1:0][63:0] sums;

  block_aligner #(.Lanes(Lanes)) u_aligner (
      .*, .valid_i(valid_i && is_ready), .counts_o(counts), .count_o(count)
  );

  prefix_summer #(.Width(64), .Lanes(Lanes)) u_accumulator (.*, .sums_o(sums));
  delay #(.Width(Lanes), .Cycles(3)) u_summed (.*, .data_i(unpacked_i), .data_o(summed));

  lane_fifo #(.Width(64), .Lanes(Lanes)) u_values (
      .*, .ready_o(is_ready), .push_i(summed), .data_i(sums), .data_o(values_o), .is_empty_o(unused_empty)
  );

  countdown #(.Lanes(Lanes)) u_left (.clk_i, .load_i(counts), .value_i(count), .take_i(pop_i), .level_o(left_o));

  always_ff @(posedge clk_i) begin
    if (counts) count_o <= count;
    is_counted_o <= !rst_i && (is_counted_o || counts);
  end
endmodule
