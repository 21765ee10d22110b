// The AXI4-Lite registers, through which the host submits, watches and cancels commands.
module control_registers
  import accel_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  logic        awvalid_i,
    output logic        awready_o,
    input  logic [11:0] awaddr_i,
    input  logic        wvalid_i,
    output logic        wready_o,
    input  logic [31:0] wdata_i,
    output logic        bvalid_o,
    input  logic        bready_i,
    input  logic        arvalid_i,
    output logic        arready_o,
    input  logic [11:0] araddr_i,
    output logic        rvalid_o,
    input  logic        rready_i,
    output logic [31:0] rdata_o,

    // A bit for each ring: those of the scan units, the sorters and the aggregators.
    output logic   [      2:0] submit_o,
    output slot_t              slot_o,
    output order_t             order_o,
    output logic   [Slots-1:0] cancelled_o,
    input  logic   [Slots-1:0] ended_i,
    // A bit for each scan unit that is given no commands.
    output logic   [     31:0] paused_o
);
  localparam logic [11:0] Control = 'h00, DescriptorLow = 'h10, DescriptorHigh = 'h14;
  localparam logic [11:0] DescriptorBytes = 'h18, LimitLow = 'h20, LimitHigh = 'h24, Submit = 'h28;
  localparam logic [11:0] Pending = 'h50, Cancel = 'h54, BusyCycles = 'h58, Paused = 'h5c;
  localparam logic [11:0] InterfaceVersion = 'h60;
  // XRT opens only a kernel that has Vitis's control register. It is never started, and reads as idle.
  localparam logic [31:0] Idle = 'h4;

  logic [Slots-1:0] pending_q;
  logic [31:0] busy_cycles_q;
  logic writes, reads, submits;

  assign writes = awvalid_i && wvalid_i && !bvalid_o;
  assign {awready_o, wready_o} = {2{writes}};
  assign arready_o = !rvalid_o;
  assign reads = arvalid_i && arready_o;
  // A slot holds one command at a time, so a ring cannot overflow.
  assign submits = writes && awaddr_i == Submit && wdata_i[9:8] != 3 && !pending_q[slot_t'(wdata_i)];

  always_ff @(posedge clk_i) begin
    if (writes) begin
      case (awaddr_i)
        DescriptorLow: order_o.descriptor.address[31:0] <= wdata_i;
        DescriptorHigh: order_o.descriptor.address[63:32] <= wdata_i;
        DescriptorBytes: order_o.descriptor.bytes <= wdata_i;
        LimitLow: order_o.cycle_limit[31:0] <= wdata_i;
        LimitHigh: order_o.cycle_limit[47:32] <= wdata_i[15:0];
        Paused: paused_o <= wdata_i;
        default: ;
      endcase
    end
    if (reads) begin
      case (araddr_i)
        Control: rdata_o <= Idle;
        Pending: rdata_o <= pending_q;
        BusyCycles: rdata_o <= busy_cycles_q;
        InterfaceVersion: rdata_o <= Version;
        default: rdata_o <= '0;
      endcase
    end
    bvalid_o <= writes || (bvalid_o && !bready_i);
    rvalid_o <= reads || (rvalid_o && !rready_i);

    {submit_o, slot_o} <= {3'(submits) << wdata_i[9:8], slot_t'(wdata_i)};
    pending_q <= pending_q & ~ended_i | Slots'(submits) << slot_t'(wdata_i);
    cancelled_o <= (cancelled_o | (writes && awaddr_i == Cancel ? wdata_i : '0)) & pending_q & ~ended_i;
    if (pending_q != '0) busy_cycles_q <= busy_cycles_q + 1;
    if (rst_i) {bvalid_o, rvalid_o, submit_o, pending_q, cancelled_o, busy_cycles_q, paused_o} <= '0;
  end
endmodule
