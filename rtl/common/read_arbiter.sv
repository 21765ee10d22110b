// Shares a read port among streams. Words come in the order in which they were asked for.
module read_arbiter
  import accel_pkg::*;
#(
    parameter int Count = 2
) (
    input logic clk_i,
    input logic rst_i,

    input  read_req_t [Count-1:0] streams_i,
    output read_rsp_t [Count-1:0] streams_o,

    output read_req_t read_o,
    input  read_rsp_t read_i
);
  typedef logic [$clog2(Count)-1:0] stream_t;

  logic [Count-1:0] requests;
  stream_t granted, served;
  logic [5:0] last_word, word_q;
  logic has_room, is_awaited, asks, ends_burst;

  assign read_o = '{valid: requests != '0 && has_room, burst: streams_i[granted].burst};
  assign asks = read_o.valid && read_i.ready;
  assign ends_burst = read_i.has_word && is_awaited && word_q == last_word;

  for (genvar stream = 0; stream < Count; stream++) begin : g_stream
    assign requests[stream] = streams_i[stream].valid;
    assign streams_o[stream] = '{
            ready: asks && granted == stream_t'(stream),
            has_word: read_i.has_word && served == stream_t'(stream),
            word: read_i.word
        };
  end

  round_robin #(.Count(Count)) u_turns (
      .*, .requests_i(requests), .advance_i(asks), .granted_o(granted)
  );

  fifo #(.Width($bits(stream_t) + 6)) u_order (
      .*, .ready_o(has_room), .push_i(asks), .data_i({granted, read_o.burst.last}),
      .valid_o(is_awaited), .data_o({served, last_word}), .pop_i(ends_burst)
  );

  always_ff @(posedge clk_i) word_q <= rst_i || ends_burst ? '0 : word_q + 6'(read_i.has_word);
endmodule
