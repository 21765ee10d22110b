// The kernel: the control registers, a ring of commands for each kind of unit, and the units.
//
// Each signal of the memory ports is an array with an item for each port. Those of the scan units come
// first. Vitis needs a name for each, which `vitis/sources.sh` gives them.
module accel_core
  import accel_pkg::*;
  import axi_pkg::*;
  import design_pkg::*;
#(
    parameter  int ScanUnits = 4,
    // A power of two.
    parameter  int Sorters   = 1,
    localparam int Ports     = ScanUnits * ScanPorts + Sorters * SortPorts
) (
    input logic ap_clk,
    input logic ap_rst_n,

    input  logic        s_axi_control_awvalid,
    output logic        s_axi_control_awready,
    input  logic [11:0] s_axi_control_awaddr,
    input  logic        s_axi_control_wvalid,
    output logic        s_axi_control_wready,
    input  logic [31:0] s_axi_control_wdata,
    output logic        s_axi_control_bvalid,
    input  logic        s_axi_control_bready,
    output logic [ 1:0] s_axi_control_bresp,
    input  logic        s_axi_control_arvalid,
    output logic        s_axi_control_arready,
    input  logic [11:0] s_axi_control_araddr,
    output logic        s_axi_control_rvalid,
    input  logic        s_axi_control_rready,
    output logic [31:0] s_axi_control_rdata,
    output logic [ 1:0] s_axi_control_rresp,

    output logic         m_axi_awvalid[Ports],
    input  logic         m_axi_awready[Ports],
    output logic [ 63:0] m_axi_awaddr [Ports],
    output logic [  7:0] m_axi_awlen  [Ports],
    output logic         m_axi_wvalid [Ports],
    input  logic         m_axi_wready [Ports],
    output logic [511:0] m_axi_wdata  [Ports],
    output logic [ 63:0] m_axi_wstrb  [Ports],
    output logic         m_axi_wlast  [Ports],
    input  logic         m_axi_bvalid [Ports],
    output logic         m_axi_bready [Ports],
    input  logic [  1:0] m_axi_bresp  [Ports],
    output logic         m_axi_arvalid[Ports],
    input  logic         m_axi_arready[Ports],
    output logic [ 63:0] m_axi_araddr [Ports],
    output logic [  7:0] m_axi_arlen  [Ports],
    input  logic         m_axi_rvalid [Ports],
    output logic         m_axi_rready [Ports],
    input  logic [511:0] m_axi_rdata  [Ports],
    input  logic [  1:0] m_axi_rresp  [Ports],
    input  logic         m_axi_rlast  [Ports]
);
  // The sorter has no presorter and no flash, and there are no compressors.
  localparam logic [IdentityWords-1:0][63:0] Identity = {
    64'(ClockKhz), 64'(MemoryMib) << 20, 64'(JobsInFlight), {3{64'(ScanUnits)}},
    64'(DictionaryBytes), 64'(PageStrings),
    64'(FilterRows), 64'(FilterDepth), 64'(FilterRanges), 64'(FilterOperands), 64'(PatternPositions),
    64'(Sorters), 64'd1, 64'(SorterLeaves), 64'(SorterRate * RecordBytes), 64'(RecordBytes), {3{64'd0}},
    {4{64'd0}}, 64'd1
  };

  logic clk_i, rst_i;
  logic [1:0] submit;
  slot_t slot;
  order_t order, scan_order, sort_order;
  logic [Slots-1:0] cancelled, scan_ended, sort_ended;
  logic [31:0] paused;
  logic [ScanUnits-1:0] scan_starts, scan_cancels, scan_ends;
  logic [Sorters-1:0] sort_starts, sort_cancels, sort_ends;
  logic unused_paused;

  assign clk_i = ap_clk;
  assign {s_axi_control_bresp, s_axi_control_rresp} = '0;
  assign unused_paused = ^paused[31:ScanUnits];

  always_ff @(posedge ap_clk) rst_i <= !ap_rst_n;

  control_registers u_registers (
      .clk_i, .rst_i,
      .awvalid_i(s_axi_control_awvalid), .awready_o(s_axi_control_awready), .awaddr_i(s_axi_control_awaddr),
      .wvalid_i(s_axi_control_wvalid), .wready_o(s_axi_control_wready), .wdata_i(s_axi_control_wdata),
      .bvalid_o(s_axi_control_bvalid), .bready_i(s_axi_control_bready),
      .arvalid_i(s_axi_control_arvalid), .arready_o(s_axi_control_arready), .araddr_i(s_axi_control_araddr),
      .rvalid_o(s_axi_control_rvalid), .rready_i(s_axi_control_rready), .rdata_o(s_axi_control_rdata),
      .submit_o(submit), .slot_o(slot), .order_o(order), .cancelled_o(cancelled),
      .ended_i(scan_ended | sort_ended), .paused_o(paused)
  );

  command_ring #(.Units(ScanUnits)) u_scan_ring (
      .clk_i, .rst_i, .submit_i(submit[0]), .slot_i(slot), .order_i(order), .cancelled_i(cancelled),
      .ended_o(scan_ended), .paused_i(paused[ScanUnits-1:0]),
      .start_o(scan_starts), .order_o(scan_order), .cancel_o(scan_cancels), .ends_i(scan_ends)
  );

  command_ring #(.Units(Sorters)) u_sort_ring (
      .clk_i, .rst_i, .submit_i(submit[1]), .slot_i(slot), .order_i(order), .cancelled_i(cancelled),
      .ended_o(sort_ended), .paused_i('0),
      .start_o(sort_starts), .order_o(sort_order), .cancel_o(sort_cancels), .ends_i(sort_ends)
  );

  for (genvar unit = 0; unit < ScanUnits + Sorters; unit++) begin : g_unit
    localparam int Sorter = unit - ScanUnits, Count = Sorter < 0 ? ScanPorts : SortPorts;
    localparam int First = Sorter < 0 ? unit * ScanPorts : ScanUnits * ScanPorts + Sorter * SortPorts;

    axi_req_t [Count-1:0] requests;
    axi_rsp_t [Count-1:0] replies;
    logic rst_q;

    always_ff @(posedge clk_i) rst_q <= rst_i;

    if (Sorter < 0) begin : g_scan
      scan_unit #(.Identity(Identity)) u_unit (
          .clk_i, .rst_i(rst_q), .start_i(scan_starts[unit]), .order_i(scan_order),
          .cancel_i(scan_cancels[unit]), .ends_o(scan_ends[unit]), .axi_o(requests), .axi_i(replies)
      );
    end else begin : g_sort
      sort_unit u_unit (
          .clk_i, .rst_i(rst_q), .start_i(sort_starts[Sorter]), .order_i(sort_order),
          .cancel_i(sort_cancels[Sorter]), .ends_o(sort_ends[Sorter]), .axi_o(requests), .axi_i(replies)
      );
    end

    for (genvar own = 0; own < Count; own++) begin : g_port
      localparam int Port = First + own;

      assign {m_axi_arvalid[Port], m_axi_araddr[Port], m_axi_arlen[Port]} = requests[own].ar;
      assign {m_axi_awvalid[Port], m_axi_awaddr[Port], m_axi_awlen[Port]} = requests[own].aw;
      assign {m_axi_wvalid[Port], m_axi_wlast[Port]} = {requests[own].wvalid, requests[own].wlast};
      assign {m_axi_wstrb[Port], m_axi_wdata[Port]} = requests[own].w;
      assign {m_axi_rready[Port], m_axi_bready[Port]} = '1;
      assign replies[own] = {
        m_axi_arready[Port], m_axi_rvalid[Port], m_axi_rlast[Port], m_axi_rresp[Port], m_axi_rdata[Port],
        m_axi_awready[Port], m_axi_wready[Port], m_axi_bvalid[Port], m_axi_bresp[Port]
      };
    end
  end
endmodule
