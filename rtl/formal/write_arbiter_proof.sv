// A beat is taken from one stream that offers it, and no other stream's comes within a burst.
module write_arbiter_proof
  import accel_pkg::*;
#(
    parameter int Count = 3
) (
    input logic                   clk_i,
    input write_req_t [Count-1:0] streams_i,
    input write_rsp_t             write_i
);
  logic rst_i;
  write_rsp_t [Count-1:0] streams_o;
  write_req_t write_o;
  // A bit for the stream whose burst is under way, if one is.
  logic [Count-1:0] is_taken, owner_q;

  power_on u_reset (.clk_i, .rst_o(rst_i));

  write_arbiter #(.Count(Count)) u_arbiter (.*);

  for (genvar stream = 0; stream < Count; stream++) begin : g_stream
    assign is_taken[stream] = streams_o[stream].ready;

    always @(posedge clk_i) begin
      assert (rst_i || !is_taken[stream] || streams_i[stream] == write_o);
      no_offer_is_ignored : assert (rst_i || owner_q != '0 || !streams_i[stream].valid || write_o.valid);
    end
  end

  always @(posedge clk_i) begin
    if (write_i.ready) owner_q <= write_i.ends_burst ? '0 : is_taken;
    if (rst_i) begin
      owner_q <= '0;
    end else begin
      assume ((!write_i.ready || write_o.valid) && (!write_i.ends_burst || write_i.ready));
      one_stream_is_taken : assert ($countones(is_taken) == int'(write_i.ready));
      bursts_do_not_mix : assert (!write_i.ready || owner_q == '0 || is_taken == owner_q);

      assert (owner_q == (u_arbiter.is_in_burst_q ? Count'(1) << u_arbiter.served_q : '0));
      assert (!u_arbiter.is_in_burst_q || int'(u_arbiter.served_q) < Count);
    end
  end
endmodule
