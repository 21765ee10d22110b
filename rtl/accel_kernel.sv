// The Vitis RTL kernel: the names that Vitis expects of its ports, around `accel_core`.
//
// `m_axi_desc` carries descriptors and answers, and `m_axi_data` what the engines read and write.
module accel_kernel
  import accel_pkg::*;
  import axi_pkg::*;
(
    input logic ap_clk,
    input logic ap_rst_n,

    input  logic         s_axi_control_awvalid,
    output logic         s_axi_control_awready,
    input  logic [6:0]   s_axi_control_awaddr,
    input  logic         s_axi_control_wvalid,
    output logic         s_axi_control_wready,
    input  logic [31:0]  s_axi_control_wdata,
    input  logic [3:0]   s_axi_control_wstrb,
    output logic         s_axi_control_bvalid,
    input  logic         s_axi_control_bready,
    output logic [1:0]   s_axi_control_bresp,
    input  logic         s_axi_control_arvalid,
    output logic         s_axi_control_arready,
    input  logic [6:0]   s_axi_control_araddr,
    output logic         s_axi_control_rvalid,
    input  logic         s_axi_control_rready,
    output logic [31:0]  s_axi_control_rdata,
    output logic [1:0]   s_axi_control_rresp,

    output logic         m_axi_desc_awvalid,
    input  logic         m_axi_desc_awready,
    output logic [63:0]  m_axi_desc_awaddr,
    output logic [7:0]   m_axi_desc_awlen,
    output logic         m_axi_desc_wvalid,
    input  logic         m_axi_desc_wready,
    output logic [511:0] m_axi_desc_wdata,
    output logic [63:0]  m_axi_desc_wstrb,
    output logic         m_axi_desc_wlast,
    input  logic         m_axi_desc_bvalid,
    output logic         m_axi_desc_bready,
    input  logic [1:0]   m_axi_desc_bresp,
    output logic         m_axi_desc_arvalid,
    input  logic         m_axi_desc_arready,
    output logic [63:0]  m_axi_desc_araddr,
    output logic [7:0]   m_axi_desc_arlen,
    input  logic         m_axi_desc_rvalid,
    output logic         m_axi_desc_rready,
    input  logic [511:0] m_axi_desc_rdata,
    input  logic [1:0]   m_axi_desc_rresp,
    input  logic         m_axi_desc_rlast,

    output logic         m_axi_data_awvalid,
    input  logic         m_axi_data_awready,
    output logic [63:0]  m_axi_data_awaddr,
    output logic [7:0]   m_axi_data_awlen,
    output logic         m_axi_data_wvalid,
    input  logic         m_axi_data_wready,
    output logic [511:0] m_axi_data_wdata,
    output logic [63:0]  m_axi_data_wstrb,
    output logic         m_axi_data_wlast,
    input  logic         m_axi_data_bvalid,
    output logic         m_axi_data_bready,
    input  logic [1:0]   m_axi_data_bresp,
    output logic         m_axi_data_arvalid,
    input  logic         m_axi_data_arready,
    output logic [63:0]  m_axi_data_araddr,
    output logic [7:0]   m_axi_data_arlen,
    input  logic         m_axi_data_rvalid,
    output logic         m_axi_data_rready,
    input  logic [511:0] m_axi_data_rdata,
    input  logic [1:0]   m_axi_data_rresp,
    input  logic         m_axi_data_rlast
);
  axi_req_t [1:0] requests;
  axi_rsp_t [1:0] replies;
  region_t descriptor;
  logic [63:0] cycle_limit;
  logic rst_q, runs, ends, is_soft_reset, is_idle;

  always_ff @(posedge ap_clk) rst_q <= !ap_rst_n;

  control_registers u_registers (
      .clk_i(ap_clk),
      .rst_i(rst_q),
      .awvalid_i(s_axi_control_awvalid),
      .awready_o(s_axi_control_awready),
      .awaddr_i(s_axi_control_awaddr),
      .wvalid_i(s_axi_control_wvalid),
      .wready_o(s_axi_control_wready),
      .wdata_i(s_axi_control_wdata),
      .wstrb_i(s_axi_control_wstrb),
      .bvalid_o(s_axi_control_bvalid),
      .bready_i(s_axi_control_bready),
      .arvalid_i(s_axi_control_arvalid),
      .arready_o(s_axi_control_arready),
      .araddr_i(s_axi_control_araddr),
      .rvalid_o(s_axi_control_rvalid),
      .rready_i(s_axi_control_rready),
      .rdata_o(s_axi_control_rdata),
      .runs_o(runs),
      .descriptor_o(descriptor),
      .cycle_limit_o(cycle_limit),
      .ends_i(ends),
      .soft_reset_o(is_soft_reset),
      .ports_are_idle_i(is_idle)
  );

  accel_core u_core (
      .clk_i(ap_clk), .rst_i(rst_q), .runs_i(runs && !is_soft_reset), .descriptor_i(descriptor),
      .cycle_limit_i(cycle_limit), .ends_o(ends), .is_idle_o(is_idle),
      .axi_o(requests), .axi_i(replies)
  );

  assign {s_axi_control_bresp, s_axi_control_rresp} = '0;

  assign {m_axi_desc_arvalid, m_axi_desc_araddr, m_axi_desc_arlen} = requests[0].ar;
  assign {m_axi_desc_awvalid, m_axi_desc_awaddr, m_axi_desc_awlen} = requests[0].aw;
  assign {m_axi_desc_wvalid, m_axi_desc_wlast} = {requests[0].wvalid, requests[0].wlast};
  assign {m_axi_desc_wstrb, m_axi_desc_wdata} = requests[0].w;
  assign {m_axi_desc_rready, m_axi_desc_bready} = '1;
  assign replies[0] = {
    m_axi_desc_arready, m_axi_desc_rvalid, m_axi_desc_rlast, m_axi_desc_rresp, m_axi_desc_rdata,
    m_axi_desc_awready, m_axi_desc_wready, m_axi_desc_bvalid, m_axi_desc_bresp
  };

  assign {m_axi_data_arvalid, m_axi_data_araddr, m_axi_data_arlen} = requests[1].ar;
  assign {m_axi_data_awvalid, m_axi_data_awaddr, m_axi_data_awlen} = requests[1].aw;
  assign {m_axi_data_wvalid, m_axi_data_wlast} = {requests[1].wvalid, requests[1].wlast};
  assign {m_axi_data_wstrb, m_axi_data_wdata} = requests[1].w;
  assign {m_axi_data_rready, m_axi_data_bready} = '1;
  assign replies[1] = {
    m_axi_data_arready, m_axi_data_rvalid, m_axi_data_rlast, m_axi_data_rresp, m_axi_data_rdata,
    m_axi_data_awready, m_axi_data_wready, m_axi_data_bvalid, m_axi_data_bresp
  };
endmodule
