// A FIFO gives each item once, in order and within three cycles, and never overflows. It never looks at
// its items, so numbering them covers all data.
module fifo_proof #(
    parameter int Depth = 4,
    parameter int Slack = 0,
    parameter bit Registered = 1'b0,
    parameter bit Bypassed = 1'b0
) (
    input logic clk_i,
    input logic push_i,
    input logic pop_i
);
  typedef logic [$clog2(Depth)+1:0] number_t;

  logic rst_i, ready_o, valid_o, has_loaded;
  number_t pushed_q, popped_q, data_o, first_stored;
  // The cycles since it was last ready, and those for which it has held items and shown none.
  logic [3:0] late_q, hidden_q;

  power_on u_reset (.clk_i, .rst_o(rst_i));

  fifo #(
      .Width($bits(number_t)), .Depth(Depth), .Slack(Slack), .Registered(Registered), .Bypassed(Bypassed)
  ) u_fifo (.*, .data_i(pushed_q));

  if (Registered) begin : g_registered
    assign has_loaded = u_fifo.g_registered.has_loaded_q;
    assign first_stored = popped_q + number_t'(valid_o) + number_t'(has_loaded);

    always @(posedge clk_i) assert (rst_i || !has_loaded || u_fifo.g_registered.loaded_q == first_stored - 1'b1);
  end else begin : g_direct
    assign {has_loaded, first_stored} = {1'b0, popped_q};
  end

  always @(posedge clk_i) begin
    pushed_q <= rst_i ? '0 : pushed_q + number_t'(push_i);
    popped_q <= rst_i ? '0 : popped_q + number_t'(pop_i);
    late_q <= rst_i || ready_o ? '0 : late_q + 4'(push_i);
    hidden_q <= rst_i || valid_o || pushed_q == popped_q ? '0 : hidden_q + 4'd1;
    if (!rst_i) begin
      assume (!push_i || ready_o || int'(late_q) < Slack);
      assume (!pop_i || valid_o);
      in_order : assert (!valid_o || (data_o == popped_q && pushed_q != popped_q));
      nothing_is_held_back : assert (hidden_q <= 2);

      assert (number_t'(u_fifo.stored) == pushed_q - first_stored && int'(late_q) <= Slack);
      assert (int'(u_fifo.stored) + Slack + (ready_o ? 1 : -int'(late_q)) <= Depth);
      for (int at = 0; at < Depth; at++) begin
        assert (at >= u_fifo.stored || u_fifo.items[$clog2(Depth)'(int'(u_fifo.head_q)+at)] == first_stored + number_t'(at));
      end
    end
  end
endmodule
