// Fills a region from its start, in bursts. Every write of the kernel comes through one of these,
// and none leaves its region.
module write_stream
  import accel_pkg::*;
#(
    parameter int Bytes = WordBytes,
    // At least 32.
    parameter int Depth = 512
) (
    input logic clk_i,
    input logic rst_i,

    // Starts a region, after the one before has been closed.
    input logic    open_i,
    input region_t region_i,
    // Each word is a burst of its own, so that a `stream_link` gets it at once.
    input logic    is_linked_i,

    // In a cycle it takes either bytes or a close, which sends what it holds. It has room for ten
    // more cycles once it is not ready.
    output logic                 ready_o,
    input  logic   [8*Bytes-1:0] data_i,
    input  bytes_t               count_i,
    input  logic                 close_i,
    output logic                 is_empty_o,
    // The region had no room for some bytes. They and all later ones are dropped.
    output logic                 overflows_o,

    output write_req_t write_o,
    input  write_rsp_t write_i
);
  localparam int BurstBits = Depth / 2 < 64 ? $clog2(Depth / 2) : 6, Slack = 14;

  // The first stage finds the bytes' place, the second rotates them to it, and the third merges
  // them into words.
  addr_t at_q, place_q;
  logic [32:0] room_q;
  logic [8*Bytes-1:0] data_q;
  bytes_t count_q;
  logic [1:0] closes_q;
  word_t rotated_q;
  word_addr_t word_q;
  logic [2*WordBytes-1:0] span_q;
  logic has_span_q, has_partial_q;
  beat_t partial_q, beat;
  // The queued words that no burst has yet.
  logic [5:0] gathered_q;

  logic fills_word, ends_word, ends_burst, has_beat_room, has_burst_room, has_beat, has_burst;
  burst_t burst;

  assign ready_o = has_beat_room && has_burst_room;
  assign is_empty_o = count_q == 0 && !has_span_q && !has_partial_q && gathered_q == 0 && !has_burst;

  assign fills_word = span_q[WordBytes-1];
  assign ends_word = fills_word || (closes_q[1] && has_partial_q);
  assign ends_burst = closes_q[1] ? has_partial_q || gathered_q != 0
      : fills_word && (is_linked_i || &word_q[BurstBits-1:0]);
  // A burst ends at a multiple of its longest length, so its start differs only in the low bits.
  assign burst = '{
          first: {word_q[$bits(word_q)-1:6], word_q[5:0] - gathered_q},
          last: gathered_q - 6'(!ends_word)
      };

  always_comb begin
    beat = '{strobe: partial_q.strobe | span_q[WordBytes-1:0], data: rotated_q};
    for (int at = 0; at < WordBytes; at++) begin
      if (partial_q.strobe[at]) beat.data[8*at+:8] = partial_q.data[8*at+:8];
    end
  end

  fifo #(.Width($bits(beat_t)), .Depth(Depth), .Slack(Slack)) u_beats (
      .*, .ready_o(has_beat_room), .push_i(ends_word), .data_i(beat),
      .valid_o(has_beat), .data_o(write_o.beat), .pop_i(write_i.ready)
  );

  fifo #(.Width($bits(burst_t)), .Depth(32), .Slack(Slack)) u_bursts (
      .*, .ready_o(has_burst_room), .push_i(ends_burst), .data_i(burst),
      .valid_o(has_burst), .data_o(write_o.burst), .pop_i(write_i.ends_burst)
  );

  assign write_o.valid = has_beat && has_burst;

  always_ff @(posedge clk_i) begin
    automatic logic is_kept = !room_q[32] && !overflows_o;
    at_q <= open_i ? region_i.address : at_q + addr_t'(count_i);
    room_q <= open_i ? 33'(region_i.bytes) : room_q - 33'(count_i);
    {place_q, data_q, count_q} <= {at_q, data_i, count_i};
    closes_q <= {closes_q[0] && is_kept, close_i};

    overflows_o <= !is_kept;
    {word_q, rotated_q} <= {place_q[63:6], rotated(word_t'(data_q), place_q[5:0])};
    span_q <= is_kept ? (2 * WordBytes)'(first_bytes(count_q)) << place_q[5:0] : '0;
    has_span_q <= is_kept && count_q != 0;

    for (int at = 0; at < WordBytes; at++) begin
      if (ends_word || !partial_q.strobe[at]) partial_q.data[8*at+:8] <= rotated_q[8*at+:8];
    end
    partial_q.strobe <= ends_word ? span_q[WordBytes+:WordBytes] : beat.strobe;
    has_partial_q <= ends_word ? span_q[WordBytes] : has_partial_q || has_span_q;
    gathered_q <= ends_burst ? '0 : gathered_q + 6'(ends_word);

    if (rst_i) begin
      {room_q, count_q, closes_q, overflows_o, span_q, has_span_q} <= '0;
      {partial_q.strobe, has_partial_q, gathered_q} <= '0;
    end else assert (count_i == 0 || !close_i);
  end
endmodule
