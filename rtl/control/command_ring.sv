// Queues commands, and hands each to the first unit that is free. A unit may lie on another die, so
// every signal to and from it is registered on both sides.
module command_ring
  import accel_pkg::*;
#(
    parameter int Units = 1
) (
    input logic clk_i,
    input logic rst_i,

    input  logic               submit_i,
    input  slot_t              slot_i,
    input  order_t             order_i,
    input  logic   [Slots-1:0] cancelled_i,
    output logic   [Slots-1:0] ended_o,
    input  logic   [Units-1:0] paused_i,

    output logic   [Units-1:0] start_o,
    output order_t             order_o,
    output logic   [Units-1:0] cancel_o,
    input  logic   [Units-1:0] ends_i
);
  logic [Units-1:0] is_busy_q, has_ended_q, is_free, starts;
  slot_t [Units-1:0] slots_q;
  slot_t slot;
  order_t order;
  logic has_order, unused_ready;

  assign is_free = ~is_busy_q & ~paused_i;
  assign starts  = has_order ? is_free & -is_free : '0;

  fifo #(.Width($bits(slot_t) + $bits(order_t)), .Depth(Slots)) u_orders (
      .*, .ready_o(unused_ready), .push_i(submit_i), .data_i({slot_i, order_i}),
      .valid_o(has_order), .data_o({slot, order}), .pop_i(starts != '0)
  );

  always_ff @(posedge clk_i) begin
    automatic logic [Slots-1:0] ended = '0;
    for (int unit = 0; unit < Units; unit++) begin
      if (starts[unit]) slots_q[unit] <= slot;
      if (has_ended_q[unit]) ended[slots_q[unit]] = 1'b1;
      cancel_o[unit] <= is_busy_q[unit] && cancelled_i[slots_q[unit]];
    end
    {start_o, order_o, has_ended_q, ended_o} <= {starts, order, ends_i, ended};
    is_busy_q <= is_busy_q & ~has_ended_q | starts;
    if (rst_i) {is_busy_q, has_ended_q, start_o, ended_o} <= '0;
  end
endmodule
