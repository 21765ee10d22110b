// A burst is taken from one stream that offers it, and its words, no more and no fewer, go to that stream.
// The proof follows one burst, which may be any.
module read_arbiter_proof
  import accel_pkg::*;
#(
    parameter int Count = 3
) (
    input logic                  clk_i,
    input read_req_t [Count-1:0] streams_i,
    input read_rsp_t             read_i,
    input logic                  follows_i
);
  logic rst_i, is_following_q, asks;
  read_rsp_t [Count-1:0] streams_o;
  read_req_t read_o;
  logic [Count-1:0] is_taken, is_served, owner_q;
  // The followed burst's place among those pending, and its last word.
  logic [5:0] place_q, ahead, last_q;

  power_on u_reset (.clk_i, .rst_o(rst_i));

  read_arbiter #(.Count(Count)) u_arbiter (.*);

  for (genvar stream = 0; stream < Count; stream++) begin : g_stream
    assign {is_taken[stream], is_served[stream]} = {streams_o[stream].ready, streams_o[stream].has_word};

    always @(posedge clk_i) assert (rst_i || !is_taken[stream] || streams_i[stream] == read_o);
  end

  assign asks  = read_o.valid && read_i.ready;
  assign ahead = place_q - u_arbiter.u_order.head_q;

  always @(posedge clk_i) begin
    automatic logic [$clog2(Count)+5:0] kept = u_arbiter.u_order.items[place_q[4:0]];
    if (is_following_q && ahead == 0 && read_i.has_word && u_arbiter.word_q == last_q) is_following_q <= 1'b0;
    if (!is_following_q && asks && follows_i) begin
      {is_following_q, owner_q, place_q, last_q} <= {1'b1, is_taken, u_arbiter.u_order.tail_q, read_o.burst.last};
    end
    if (rst_i) begin
      is_following_q <= 1'b0;
    end else begin
      assume (!read_i.has_word || u_arbiter.is_awaited);
      one_stream_is_taken : assert ($countones(is_taken) == int'(asks));
      words_go_to_their_stream : assert (!(is_following_q && ahead == 0 && read_i.has_word) || is_served == owner_q);

      assert (int'(u_arbiter.u_order.stored) + int'(u_arbiter.has_room) <= 32);
      assert (!is_following_q || ahead < u_arbiter.u_order.stored);
      assert (!is_following_q || {owner_q, last_q} == {Count'(1) << kept[$bits(kept)-1:6], kept[5:0]});
    end
  end
endmodule
