// Adds each lane to the sum of all before it, since its reset. It takes three cycles, and only the
// last has a loop. Unused lanes must be zero.
module prefix_summer #(
    parameter int Width = 64,
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    input  logic [Lanes-1:0][Width-1:0] steps_i,
    output logic [Lanes-1:0][Width-1:0] sums_o
);
  logic [Lanes-1:0][Width-1:0] pairs_q, partial_q;

  always_ff @(posedge clk_i) begin
    for (int lane = 0; lane < Lanes; lane++) begin
      pairs_q[lane] <= steps_i[lane] + (lane % 2 == 1 ? steps_i[lane&~1] : '0);
      partial_q[lane] <= pairs_q[lane] + (lane >= 2 ? pairs_q[1] : '0);
      sums_o[lane] <= partial_q[lane] + sums_o[Lanes-1];
    end
    if (rst_i) {pairs_q[1], pairs_q[Lanes-1], partial_q[Lanes-1], sums_o[Lanes-1]} <= '0;
  end
endmodule
