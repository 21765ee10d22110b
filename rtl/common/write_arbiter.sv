// Shares a write port among streams, a burst at a time.
module write_arbiter
  import accel_pkg::*;
#(
    parameter int Count = 2
) (
    input logic clk_i,
    input logic rst_i,

    input  write_req_t [Count-1:0] streams_i,
    output write_rsp_t [Count-1:0] streams_o,

    output write_req_t write_o,
    input  write_rsp_t write_i
);
  typedef logic [$clog2(Count)-1:0] stream_t;

  logic [Count-1:0] requests;
  stream_t granted, served, served_q;
  logic is_in_burst_q;

  assign served  = is_in_burst_q ? served_q : granted;
  assign write_o = streams_i[served];

  for (genvar stream = 0; stream < Count; stream++) begin : g_stream
    assign requests[stream]  = streams_i[stream].valid;
    assign streams_o[stream] = served == stream_t'(stream) ? write_i : '0;
  end

  round_robin #(.Count(Count)) u_turns (
      .*, .requests_i(requests), .advance_i(write_i.ready && !is_in_burst_q), .granted_o(granted)
  );

  always_ff @(posedge clk_i) begin
    served_q <= served;
    is_in_burst_q <= !rst_i && (is_in_burst_q || write_i.ready) && !write_i.ends_burst;
  end
endmodule
