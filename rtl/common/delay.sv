// Gives what it was given `Cycles` cycles before. While it is reset, it gives zeros.
module delay #(
    parameter int Width  = 1,
    parameter int Cycles = 1
) (
    input logic clk_i,
    input logic rst_i,

    input  logic [Width-1:0] data_i,
    output logic [Width-1:0] data_o
);
  logic [Width-1:0] stages_q[Cycles];

  assign data_o = stages_q[Cycles-1];

  always_ff @(posedge clk_i) begin
    stages_q[0] <= rst_i ? '0 : data_i;
    for (int stage = 1; stage < Cycles; stage++) stages_q[stage] <= rst_i ? '0 : stages_q[stage-1];
  end
endmodule
