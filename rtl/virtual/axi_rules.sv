// The rules of AXI4 that a master must keep. It is bound to every memory port.
module axi_rules
  import axi_pkg::*;
(
    input logic     clk_i,
    input logic     rst_i,
    input axi_req_t request_i,
    input logic     arready_i,
    input logic     awready_i,
    input logic     wready_i
);
  axi_req_t last_q;
  logic ar_waited_q, aw_waited_q, w_waited_q, was_reset_q;
  logic [7:0] beat_q;
  // The lengths of the write bursts that have been announced, and of those that have been sent.
  logic [7:0] announced[$], sent[$];

  function automatic logic stays_in_4_kib(logic [11:0] offset, logic [7:0] len);
    return offset[5:0] == 0 && int'(offset[11:6]) + int'(len) < 64;
  endfunction

  always @(posedge clk_i) begin
    {last_q, was_reset_q} <= {request_i, rst_i};
    ar_waited_q <= !rst_i && request_i.ar.valid && !arready_i;
    aw_waited_q <= !rst_i && request_i.aw.valid && !awready_i;
    w_waited_q <= !rst_i && request_i.wvalid && !wready_i;
    if (rst_i) begin
      beat_q <= '0;
    end else begin
      nothing_is_valid_after_reset :
      assert (!was_reset_q || !(request_i.ar.valid || request_i.aw.valid || request_i.wvalid));
      read_address_holds : assert (!ar_waited_q || request_i.ar == last_q.ar);
      write_address_holds : assert (!aw_waited_q || request_i.aw == last_q.aw);
      write_data_holds :
      assert (!w_waited_q || ({request_i.wvalid, request_i.wlast} == {last_q.wvalid, last_q.wlast}
                              && request_i.w == last_q.w));
      reads_stay_in_4_kib :
      assert (!request_i.ar.valid || stays_in_4_kib(request_i.ar.addr[11:0], request_i.ar.len));
      writes_stay_in_4_kib :
      assert (!request_i.aw.valid || stays_in_4_kib(request_i.aw.addr[11:0], request_i.aw.len));

      if (request_i.aw.valid && awready_i) announced.push_back(request_i.aw.len);
      if (request_i.wvalid && wready_i) begin
        beat_q <= request_i.wlast ? '0 : beat_q + 1;
        if (request_i.wlast) sent.push_back(beat_q);
      end
      if (announced.size() > 0 && sent.size() > 0) begin
        last_beat_is_marked : assert (announced.pop_front() == sent.pop_front());
      end
    end
  end
endmodule

bind axi_port axi_rules u_rules (
    .clk_i, .rst_i, .request_i(axi_o),
    .arready_i(axi_i.arready), .awready_i(axi_i.awready), .wready_i(axi_i.wready)
);
