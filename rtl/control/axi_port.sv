// A memory port. It is always ready for read data and for write responses.
//
// Only the card's reset reaches it, so it can see each burst through while its engine is reset.
module axi_port
  import accel_pkg::*;
  import axi_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    // Starts no burst, and ends the one under way with beats that write nothing.
    input  logic flush_i,
    output logic is_idle_o,
    output logic faults_o,

    input  read_req_t  read_i,
    output read_rsp_t  read_o,
    input  write_req_t write_i,
    output write_rsp_t write_o,

    output axi_req_t axi_o,
    input  axi_rsp_t axi_i
);
  localparam logic [1:0] Okay = 0;

  // The bursts under way. It starts no more once the top bit is set.
  logic [7:0] reads_q, writes_q;
  logic [5:0] beats_left_q;
  word_t word_q;
  logic has_word_q, asks, is_between_bursts, is_beat_free, takes, starts_burst, pads, is_last_beat;

  assign read_o = '{ready: !flush_i && !reads_q[7] && !axi_o.ar.valid, has_word: has_word_q, word: word_q};
  assign asks = read_i.valid && read_o.ready;

  assign is_between_bursts = beats_left_q == 0;
  assign is_beat_free = !axi_o.wvalid || axi_i.wready;
  assign is_last_beat = is_between_bursts ? write_i.burst.last == 0 : beats_left_q == 1;
  assign takes = !flush_i && write_i.valid && is_beat_free
      && (!is_between_bursts || (!writes_q[7] && !axi_o.aw.valid));
  assign write_o = '{ready: takes, ends_burst: takes && is_last_beat};
  assign starts_burst = takes && is_between_bursts;
  assign pads = flush_i && !is_between_bursts && is_beat_free;

  assign is_idle_o = reads_q == 0 && writes_q == 0 && !has_word_q && !axi_o.ar.valid && !axi_o.aw.valid;

  function automatic axi_address_t address_of(burst_t burst);
    return '{valid: 1'b1, addr: {burst.first, 6'b0}, len: 8'(burst.last)};
  endfunction

  always_ff @(posedge clk_i) begin
    if (axi_i.arready) axi_o.ar.valid <= 1'b0;
    if (axi_i.awready) axi_o.aw.valid <= 1'b0;
    if (axi_i.wready) axi_o.wvalid <= 1'b0;
    if (asks) axi_o.ar <= address_of(read_i.burst);
    if (starts_burst) axi_o.aw <= address_of(write_i.burst);
    if (takes || pads) begin
      {axi_o.wvalid, axi_o.wlast, axi_o.w} <= {1'b1, is_last_beat, write_i.beat};
      if (pads) axi_o.w.strobe <= '0;
      beats_left_q <= is_between_bursts ? write_i.burst.last : beats_left_q - 6'd1;
    end
    has_word_q <= axi_i.rvalid;
    faults_o <= (axi_i.rvalid && axi_i.rresp != Okay) || (axi_i.bvalid && axi_i.bresp != Okay);
    if (axi_i.rvalid) word_q <= axi_i.rdata;
    reads_q  <= reads_q + 8'(axi_o.ar.valid && axi_i.arready) - 8'(axi_i.rvalid && axi_i.rlast);
    writes_q <= writes_q + 8'(axi_o.aw.valid && axi_i.awready) - 8'(axi_i.bvalid);
    if (rst_i) begin
      {axi_o.ar.valid, axi_o.aw.valid, axi_o.wvalid} <= '0;
      {reads_q, writes_q, beats_left_q, has_word_q, faults_o} <= '0;
    end
  end
endmodule
