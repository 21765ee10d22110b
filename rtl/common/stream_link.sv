// Stands between an engine that writes a region and one that reads it. If they are linked, the words go
// from the buffer of one straight into that of the other. Otherwise each goes to its memory port.
module stream_link
  import accel_pkg::*;
(
    input logic clk_i,

    input logic is_linked_i,
    // The reader wants no more, and the rest is dropped.
    input logic drains_i,

    input  write_req_t write_i,
    output write_rsp_t write_o,
    output write_req_t port_write_o,
    input  write_rsp_t port_write_i,

    input  read_req_t read_i,
    output read_rsp_t read_o,
    output read_req_t port_read_o,
    input  read_rsp_t port_read_i
);
  // The words that have been asked for, and not given. It takes a burst while there are under 64.
  logic [6:0] owed_q;
  logic moves, has_word_q;
  word_t word_q;

  assign moves = write_i.valid && (owed_q != 0 || drains_i);
  assign port_write_o = '{valid: write_i.valid && !is_linked_i, burst: write_i.burst, beat: write_i.beat};
  assign port_read_o = '{valid: read_i.valid && !is_linked_i, burst: read_i.burst};
  // A linked writer makes each word a burst of its own.
  assign write_o = is_linked_i ? '{ready: moves, ends_burst: moves} : port_write_i;
  assign read_o = '{ready: is_linked_i ? !owed_q[6] : port_read_i.ready, has_word: has_word_q, word: word_q};

  always_ff @(posedge clk_i) begin
    automatic logic [6:0] asked = read_i.valid && !owed_q[6] ? 7'(read_i.burst.last) + 7'd1 : '0;
    has_word_q <= is_linked_i ? moves && !drains_i : port_read_i.has_word;
    word_q <= is_linked_i ? write_i.beat.data : port_read_i.word;
    owed_q <= is_linked_i ? owed_q + asked - 7'(moves && !drains_i) : '0;
  end
endmodule
