// The control port keeps the rules in `axi_lite_rules`, and a slot enters a ring only while it is free.
module control_proof
  import accel_pkg::*;
(
    input logic clk_i,
    input logic awvalid_i, wvalid_i, bready_i, arvalid_i, rready_i,
    input logic [11:0] awaddr_i, araddr_i,
    input logic [31:0] wdata_i,
    input logic [Slots-1:0] ended_i
);
  logic rst_i, awready_o, wready_o, bvalid_o, arready_o, rvalid_o;
  logic [31:0] rdata_o, paused_o;
  logic [2:0] submit_o;
  slot_t slot_o;
  order_t order_o;
  logic [Slots-1:0] cancelled_o, is_taken_q, submitted;

  power_on u_reset (.clk_i, .rst_o(rst_i));

  control_registers u_registers (.*);

  assign submitted = Slots'(submit_o != '0) << slot_o;

  always @(posedge clk_i) begin
    is_taken_q <= rst_i ? '0 : is_taken_q & ~ended_i | submitted;
    if (!rst_i) begin
      assume ((ended_i & ~is_taken_q) == '0);
      a_slot_holds_one_command : assert ((submitted & is_taken_q) == '0 && $countones(submit_o) <= 1);

      assert (u_registers.pending_q == (is_taken_q | submitted));
    end
  end
endmodule
