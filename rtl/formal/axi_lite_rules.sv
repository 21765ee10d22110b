// The rules of AXI4-Lite that a slave must keep. It is bound to the control port.
module axi_lite_rules (
    input logic        clk_i,
    input logic        rst_i,
    input logic        writes_i,
    input logic        bvalid_i,
    input logic        bready_i,
    input logic        reads_i,
    input logic        rvalid_i,
    input logic        rready_i,
    input logic [31:0] rdata_i
);
  logic b_waited_q, r_waited_q, wrote_q, read_q;
  logic [31:0] rdata_q;

  always @(posedge clk_i) begin
    {wrote_q, read_q, rdata_q} <= {writes_i, reads_i, rdata_i};
    b_waited_q <= !rst_i && bvalid_i && !bready_i;
    r_waited_q <= !rst_i && rvalid_i && !rready_i;
    if (!rst_i) begin
      write_response_holds : assert (!b_waited_q || bvalid_i);
      read_data_holds : assert (!r_waited_q || (rvalid_i && rdata_i == rdata_q));
      only_a_write_is_answered : assert (!bvalid_i || b_waited_q || wrote_q);
      only_a_read_is_answered : assert (!rvalid_i || r_waited_q || read_q);
    end
  end
endmodule

bind control_registers axi_lite_rules u_rules (
    .clk_i, .rst_i, .writes_i(awvalid_i && awready_o && wvalid_i && wready_o),
    .bvalid_i(bvalid_o), .bready_i, .reads_i(arvalid_i && arready_o),
    .rvalid_i(rvalid_o), .rready_i, .rdata_i(rdata_o)
);
