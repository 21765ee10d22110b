// The bursts of a stream stay within 4 KiB, whatever its regions.
module bursts_proof
  import accel_pkg::*;
#(
    parameter int Depth = 32
) (
    input logic    clk_i,
    input logic    open_i,
    input region_t region_i,
    input logic    is_granted_i,
    input logic    is_linked_i,
    input bytes_t  count_i,
    input logic    close_i
);
  localparam int BurstWords = Depth / 2 < 64 ? Depth / 2 : 64;

  logic rst_i, is_closed_q;
  logic [1:0] was_closed_q;
  read_req_t read_o;

  power_on u_reset (.clk_i, .rst_o(rst_i));

  // What their buffers hold is of no concern here.
  word_source #(.Depth(Depth)) u_source (
      .*, .valid_o(), .word_o(), .pop_i(1'b0), .read_i({is_granted_i, 1'b0, word_t'(0)})
  );

  write_stream #(.Bytes(WordBytes), .Depth(Depth)) u_target (
      .*, .ready_o(), .data_i('0), .is_empty_o(), .overflows_o(), .write_o(), .write_i('0)
  );

  function automatic logic stays_in_4_kib(burst_t burst);
    return int'(burst.first[5:0]) + int'(burst.last) < 64;
  endfunction

  always @(posedge clk_i) begin
    is_closed_q  <= rst_i || close_i || (is_closed_q && count_i == 0);
    was_closed_q <= rst_i ? '1 : {was_closed_q[0], is_closed_q};
    if (!rst_i) begin
      assume (!open_i || (u_source.unasked_q == 0 && u_source.state_q == 0 && is_closed_q && count_i == 0));
      assume (count_i <= 7'(WordBytes) && (count_i == 0 || !close_i));
      assume (!u_target.ends_word || u_target.has_beat_room);
      assume (!u_target.ends_burst || u_target.has_burst_room);
      reads_stay_in_4_kib : assert (!read_o.valid || stays_in_4_kib(read_o.burst));
      writes_stay_in_4_kib : assert (!u_target.ends_burst || stays_in_4_kib(u_target.burst));

      assert (u_source.state_q != 1 || (u_source.words_q != 0 && u_source.words_q <= u_source.to_border));
      assert (u_source.u_words.stored == 0 && u_source.state_q != 3);
      assert (int'(u_target.u_beats.stored) + int'(u_target.has_beat_room) <= Depth);
      assert (int'(u_target.u_bursts.stored) + int'(u_target.has_burst_room) <= 32);
      if (!u_target.overflows_o) begin
        assert (int'(u_target.gathered_q) <= int'(u_target.word_q[5:0]) % BurstWords);
        assert (!was_closed_q[1] || (u_target.gathered_q == 0 && !u_target.has_partial_q));
      end
    end
  end
endmodule
