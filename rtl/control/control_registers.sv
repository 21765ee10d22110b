// The AXI4-Lite registers: Vitis's `ap_ctrl_hs` block, the arguments, and the soft reset.
module control_registers
  import accel_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  logic        awvalid_i,
    output logic        awready_o,
    input  logic [ 6:0] awaddr_i,
    input  logic        wvalid_i,
    output logic        wready_o,
    input  logic [31:0] wdata_i,
    input  logic [ 3:0] wstrb_i,
    output logic        bvalid_o,
    input  logic        bready_i,
    input  logic        arvalid_i,
    output logic        arready_o,
    input  logic [ 6:0] araddr_i,
    output logic        rvalid_o,
    input  logic        rready_i,
    output logic [31:0] rdata_o,

    // Set from the host's start until the command ends.
    output logic           runs_o,
    output region_t        descriptor_o,
    output logic    [63:0] cycle_limit_o,
    input  logic           ends_i,

    // Set from the host's request until the memory ports have no burst under way.
    output logic soft_reset_o,
    input  logic ports_are_idle_i
);
  // `kernel.xml` has the same offsets. The argument at 0x1c only names the data port's memory.
  localparam logic [6:0] Control = 7'h00, DescriptorLow = 7'h10, DescriptorHigh = 7'h14;
  localparam logic [6:0] DescriptorBytes = 7'h28, LimitLow = 7'h30, LimitHigh = 7'h34;
  localparam logic [6:0] SoftReset = 7'h40;

  logic is_done_q, writes, reads, sets_first_bit;

  assign writes = awvalid_i && wvalid_i && !bvalid_o;
  assign {awready_o, wready_o} = {2{writes}};
  assign arready_o = !rvalid_o;
  assign reads = arvalid_i && arready_o;
  assign sets_first_bit = writes && wstrb_i[0] && wdata_i[0];

  function automatic logic [31:0] written(logic [31:0] old);
    for (int at = 0; at < 4; at++) written[8*at+:8] = wstrb_i[at] ? wdata_i[8*at+:8] : old[8*at+:8];
  endfunction

  always_ff @(posedge clk_i) begin
    if (writes) begin
      case (awaddr_i)
        DescriptorLow: descriptor_o.address[31:0] <= written(descriptor_o.address[31:0]);
        DescriptorHigh: descriptor_o.address[63:32] <= written(descriptor_o.address[63:32]);
        DescriptorBytes: descriptor_o.bytes <= written(descriptor_o.bytes);
        LimitLow: cycle_limit_o[31:0] <= written(cycle_limit_o[31:0]);
        LimitHigh: cycle_limit_o[63:32] <= written(cycle_limit_o[63:32]);
        default: ;
      endcase
    end
    if (reads) begin
      case (araddr_i)
        // Ready, idle, done and start.
        Control: rdata_o <= 32'({is_done_q, !runs_o, is_done_q, runs_o});
        DescriptorLow: rdata_o <= descriptor_o.address[31:0];
        DescriptorHigh: rdata_o <= descriptor_o.address[63:32];
        DescriptorBytes: rdata_o <= descriptor_o.bytes;
        LimitLow: rdata_o <= cycle_limit_o[31:0];
        LimitHigh: rdata_o <= cycle_limit_o[63:32];
        SoftReset: rdata_o <= 32'(soft_reset_o);
        default: rdata_o <= '0;
      endcase
    end
    bvalid_o <= writes || (bvalid_o && !bready_i);
    rvalid_o <= reads || (rvalid_o && !rready_i);

    if (reads && araddr_i == Control) is_done_q <= 1'b0;
    if (ports_are_idle_i) soft_reset_o <= 1'b0;
    // A command that is reset ends as any other does, so that the runtime lets go of it.
    if (runs_o && (ends_i || (soft_reset_o && ports_are_idle_i))) {runs_o, is_done_q} <= 2'b01;
    if (sets_first_bit && awaddr_i == Control) runs_o <= 1'b1;
    if (sets_first_bit && awaddr_i == SoftReset) soft_reset_o <= 1'b1;
    if (rst_i) {bvalid_o, rvalid_o, runs_o, is_done_q, soft_reset_o} <= '0;
  end
endmodule
