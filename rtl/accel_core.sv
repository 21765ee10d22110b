// The kernel: the control registers, a ring of commands for each kind of unit, and the units.
//
// Each signal of the memory ports is an array with an item for each port. Those of the scan units come
// first. Vitis needs a name for each, which `vitis/sources.sh` gives them.
module accel_core
  import accel_pkg::*;
  import axi_pkg::*;
  import design_pkg::*;
#(
    parameter  int ScanUnits = 5,
    // A power of two.
    parameter  int Sorters = 1,
    parameter  int Aggregators = 1,
    localparam int Ports = ScanUnits * ScanPorts + Sorters * SortPorts + Aggregators * GroupPorts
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
    {4{64'd0}}, 64'd1, 64'(KeySetBytes),
    64'(Aggregators), 64'(Lanes), 64'(GroupSlots),
    64'(GroupKeys), 64'(GroupValues), 64'(GroupTerms), 64'(GroupTotals)
  };

  logic clk_i, rst_i;
  logic [2:0] submit;
  slot_t slot;
  order_t order;
  logic [Slots-1:0] cancelled, ended[3];
  logic [31:0] paused;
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
      .ended_i(ended[0] | ended[1] | ended[2]), .paused_o(paused)
  );

  for (genvar ring = 0; ring < 3; ring++) begin : g_ring
    localparam int Units = ring == 0 ? ScanUnits : ring == 1 ? Sorters : Aggregators;
    localparam int Count = ring == 0 ? ScanPorts : ring == 1 ? SortPorts : GroupPorts;
    localparam int First = (ring > 0 ? ScanUnits * ScanPorts : 0) + (ring > 1 ? Sorters * SortPorts : 0);

    logic [Units-1:0] starts, cancels, ends;
    order_t next_order;

    command_ring #(.Units(Units)) u_ring (
        .clk_i, .rst_i, .submit_i(submit[ring]), .slot_i(slot), .order_i(order), .cancelled_i(cancelled),
        .ended_o(ended[ring]), .paused_i(ring == 0 ? paused[Units-1:0] : '0),
        .start_o(starts), .order_o(next_order), .cancel_o(cancels), .ends_i(ends)
    );

    for (genvar unit = 0; unit < Units; unit++) begin : g_unit
      axi_req_t [Count-1:0] axi_o;
      axi_rsp_t [Count-1:0] axi_i;
      order_t order_i;
      logic rst_q, start_i, cancel_i;

      assign {start_i, order_i, cancel_i} = {starts[unit], next_order, cancels[unit]};

      always_ff @(posedge clk_i) rst_q <= rst_i;

      if (ring == 0) begin : g_scan
        scan_unit #(.Identity(Identity)) u_unit (.*, .rst_i(rst_q), .ends_o(ends[unit]));
      end else if (ring == 1) begin : g_sort
        sort_unit u_unit (.*, .rst_i(rst_q), .ends_o(ends[unit]));
      end else begin : g_group
        group_unit u_unit (.*, .rst_i(rst_q), .ends_o(ends[unit]));
      end

      for (genvar own = 0; own < Count; own++) begin : g_port
        localparam int Port = First + unit * Count + own;

        assign {m_axi_arvalid[Port], m_axi_araddr[Port], m_axi_arlen[Port]} = axi_o[own].ar;
        assign {m_axi_awvalid[Port], m_axi_awaddr[Port], m_axi_awlen[Port]} = axi_o[own].aw;
        assign {m_axi_wvalid[Port], m_axi_wlast[Port]} = {axi_o[own].wvalid, axi_o[own].wlast};
        assign {m_axi_wstrb[Port], m_axi_wdata[Port]} = axi_o[own].w;
        assign {m_axi_rready[Port], m_axi_bready[Port]} = '1;
        assign axi_i[own] = {
          m_axi_arready[Port], m_axi_rvalid[Port], m_axi_rlast[Port], m_axi_rresp[Port], m_axi_rdata[Port],
          m_axi_awready[Port], m_axi_wready[Port], m_axi_bvalid[Port], m_axi_bresp[Port]
        };
      end
    end
  end
endmodule
