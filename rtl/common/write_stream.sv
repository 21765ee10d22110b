// Fills a region from its start, in bursts. Every write of the kernel comes through one of these,
// and none leaves its region.
module write_stream
  import accel_pkg::*;
#(
    parameter int Bytes = WordBytes,
    parameter int Depth = 512
) (
    input logic clk_i,
    input logic rst_i,

    // Starts a region, once the one before has been closed.
    input logic    open_i,
    input region_t region_i,

    // While it is ready, it takes either bytes or a close, which sends what it holds.
    output logic                 ready_o,
    input  logic   [8*Bytes-1:0] data_i,
    input  bytes_t               count_i,
    input  logic                 close_i,
    output logic                 is_empty_o,
    // The region has no room for these bytes, and they are dropped.
    output logic                 overflows_o,

    output write_req_t write_o,
    input  write_rsp_t write_i
);
  localparam int BurstBits = Depth / 2 < 64 ? $clog2(Depth / 2) : 6;

  addr_t at_q;
  size_t room_q;
  beat_t partial_q, beat;
  // The queued words that no burst has yet.
  bytes_t gathered_q, gathered, count;

  word_t rotated;
  logic [2*WordBytes-1:0] span;
  logic closes, fills_word, ends_word, ends_burst;
  logic has_beat_room, has_burst_room, has_beat, has_burst;
  burst_t burst;

  assign ready_o = has_beat_room && has_burst_room;
  assign is_empty_o = partial_q.strobe == '0 && gathered_q == 0 && !has_burst;
  assign overflows_o = size_t'(count_i) > room_q;
  assign count = overflows_o ? '0 : count_i;
  assign closes = close_i && ready_o;

  assign rotated = word_t'({2{word_t'(data_i)}} >> {7'd64 - 7'(at_q[5:0]), 3'b0});
  assign span = ~({2 * WordBytes{1'b1}} << count) << at_q[5:0];
  assign fills_word = span[WordBytes-1];
  assign ends_word = fills_word || (closes && partial_q.strobe != '0);
  assign gathered = gathered_q + bytes_t'(ends_word);
  assign ends_burst = gathered != 0 && (closes || (fills_word && &at_q[6+:BurstBits]));
  assign burst = '{first: at_q[63:6] - word_addr_t'(gathered_q), last: 6'(gathered - 7'd1)};

  always_comb begin
    beat = '{strobe: partial_q.strobe | span[WordBytes-1:0], data: rotated};
    for (int at = 0; at < WordBytes; at++) begin
      if (partial_q.strobe[at]) beat.data[8*at+:8] = partial_q.data[8*at+:8];
    end
  end

  queue #(.Width($bits(beat_t)), .Depth(Depth)) u_beats (
      .*, .ready_o(has_beat_room), .push_i(ends_word), .data_i(beat),
      .valid_o(has_beat), .data_o(write_o.beat), .pop_i(write_i.ready)
  );

  queue #(.Width($bits(burst_t)), .Depth(8)) u_bursts (
      .*, .ready_o(has_burst_room), .push_i(ends_burst), .data_i(burst),
      .valid_o(has_burst), .data_o(write_o.burst), .pop_i(write_i.ends_burst)
  );

  assign write_o.valid = has_beat && has_burst;

  always_ff @(posedge clk_i) begin
    at_q <= open_i ? region_i.address : at_q + addr_t'(count);
    room_q <= open_i ? region_i.bytes : room_q - size_t'(count);
    partial_q <= ends_word ? '{strobe: span[WordBytes+:WordBytes], data: rotated} : beat;
    gathered_q <= ends_burst ? '0 : gathered;
    if (rst_i) {room_q, partial_q.strobe, gathered_q} <= '0;
    else assert (count_i == 0 || (ready_o && !close_i));
  end
endmodule
