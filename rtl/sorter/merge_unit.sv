// Merges one run after another from its two inputs, `Rate` records a cycle.
//
// Each cycle it takes the tuple with the lesser head, merges it with the records that it holds, gives
// the lesser half and holds the rest. A bit above each record marks the padding at the end of a run,
// so no value of a record is reserved.
module merge_unit #(
    parameter int Rate = 1,
    parameter int Bits = 129
) (
    input logic clk_i,
    input logic rst_i,

    input logic [Bits-1:0] key_mask_i,

    input  logic [1:0]                     valid_i,
    input  logic [1:0][Rate-1:0][Bits-1:0] tuples_i,
    input  logic [1:0]                     ends_run_i,
    output logic [1:0]                     pop_o,

    // It may push one more tuple after `ready_i` has fallen.
    input  logic                      ready_i,
    output logic                      push_o,
    output logic [Rate-1:0][Bits-1:0] tuple_o,
    output logic                      ends_run_o
);
  typedef logic [Bits-1:0] record_t;

  function automatic logic is_less(record_t left, record_t right);
    return (left & key_mask_i) < (right & key_mask_i);
  endfunction

  logic [1:0] has_ended_q;
  logic last_side_q, side, takes, flushes;

  // Equal heads take turns, which keeps both subtrees at work.
  assign side = has_ended_q != 0 ? has_ended_q[0]
      : last_side_q ? is_less(tuples_i[1][0], tuples_i[0][0]) : !is_less(tuples_i[0][0], tuples_i[1][0]);
  assign flushes = ready_i && &has_ended_q;
  assign takes = ready_i && !(&has_ended_q) && &(valid_i | has_ended_q);
  assign pop_o = 2'(takes) << side;

  record_t [Rate-1:0] taken_q, held_q;
  record_t [2*Rate-1:0] merged;
  logic has_taken_q, holds_q;

  // A bitonic network. Its upper half feeds back, and is the unit's longest path.
  always_comb begin
    for (int at = 0; at < Rate; at++) {merged[at], merged[2*Rate-1-at]} = {held_q[at], taken_q[at]};
    for (int gap = Rate; gap > 0; gap /= 2) begin
      for (int at = 0; at < 2 * Rate; at++) begin
        if ((at & gap) == 0 && is_less(merged[at|gap], merged[at])) begin
          {merged[at], merged[at|gap]} = {merged[at|gap], merged[at]};
        end
      end
    end
  end

  assign tuple_o = ends_run_o ? held_q : merged[Rate-1:0];
  assign push_o  = ends_run_o || (has_taken_q && holds_q && !merged[0][Bits-1]);

  always_ff @(posedge clk_i) begin
    if (takes) {taken_q, has_ended_q[side], last_side_q} <= {tuples_i[side], ends_run_i[side], side};
    if (flushes) has_ended_q <= '0;
    if (has_taken_q) held_q <= holds_q ? merged[Rate+:Rate] : taken_q;
    {has_taken_q, ends_run_o} <= {takes, flushes};
    holds_q <= has_taken_q || (holds_q && !ends_run_o);
    if (rst_i) {has_ended_q, last_side_q, has_taken_q, ends_run_o, holds_q} <= '0;
  end
endmodule
