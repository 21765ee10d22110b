// The rules of AXI4 that a master must keep. It is bound to every memory port, in simulation and in proofs.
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
  logic ar_waited_q, aw_waited_q, w_waited_q, was_reset_q, has_new_address, has_new_beat;
  // The beats of the current burst that have not been offered.
  logic [7:0] beats_q, beats;

  assign has_new_address = request_i.aw.valid && !aw_waited_q;
  assign has_new_beat = request_i.wvalid && !w_waited_q;
  assign beats = has_new_address ? request_i.aw.len : beats_q - 8'(has_new_beat);

  function automatic logic stays_in_4_kib(logic [11:0] offset, logic [7:0] len);
    return offset[5:0] == 0 && int'(offset[11:6]) + int'(len) < 64;
  endfunction

  always @(posedge clk_i) begin
    {last_q, was_reset_q, beats_q} <= {request_i, rst_i, rst_i ? 8'd0 : beats};
    ar_waited_q <= !rst_i && request_i.ar.valid && !arready_i;
    aw_waited_q <= !rst_i && request_i.aw.valid && !awready_i;
    w_waited_q <= !rst_i && request_i.wvalid && !wready_i;
    if (!rst_i) begin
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
      // This is more than AXI asks, and pairs each burst with its beats.
      an_address_comes_with_its_first_beat : assert (has_new_address == (has_new_beat && beats_q == 0));
      last_beat_is_marked : assert (!request_i.wvalid || request_i.wlast == (beats == 0));
    end
  end
endmodule

bind axi_port axi_rules u_rules (
    .clk_i, .rst_i, .request_i(axi_o),
    .arready_i(axi_i.arready), .awready_i(axi_i.awready), .wready_i(axi_i.wready)
);
