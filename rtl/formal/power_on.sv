// Resets a proof's design in its first cycle.
module power_on (
    input  logic clk_i,
    output logic rst_o
);
  logic has_started_q = 1'b0;

  assign rst_o = !has_started_q;

  always @(posedge clk_i) has_started_q <= 1'b1;
endmodule
