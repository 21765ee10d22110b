// An engine's clock. In simulation it stops once the engine has settled in reset, which changes
// nothing that the engine does, and spares the simulator all engines but one.
module engine_clock (
    input  logic clk_i,
    input  logic is_needed_i,
    output logic clk_o
);
`ifdef SYNTHESIS
  assign clk_o = clk_i;
`else
  // A reset reaches an engine's innermost stage within these cycles.
  logic [7:0] was_needed_q;
  logic runs_q;

  always_ff @(posedge clk_i) was_needed_q <= {was_needed_q[6:0], is_needed_i};
  always_ff @(negedge clk_i) runs_q <= is_needed_i || was_needed_q != '0;

  assign clk_o = clk_i && runs_q;
`endif
endmodule
