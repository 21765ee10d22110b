// The states of a lane's groups. It updates one in every cycle, even if that is always the same: the
// last three results are forwarded past the memory.
module accumulators
  import aggregator_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input accumulator_t [GroupTotals-1:0] accumulators_i,

    // A row that does not count may still be the first of its slot, and so has to start the state.
    input logic                 counts_i,
    input logic                 is_new_i,
    input group_t               slot_i,
    input number_t [Inputs-1:0] inputs_i,

    // While no row comes, it gives the state of a slot two cycles later.
    input  group_t shown_i,
    output state_t state_o
);
  (* ram_style = "block" *) state_t states[GroupSlots];
  state_t read_q, state;
  state_t [2:0] results_q;
  group_t [3:0] slots_q;
  logic [3:0] is_valid_q;
  logic [1:0] counts_q, is_new_q, age_q;
  // Those of a minimum or a maximum are inverted, so that one adder both sums and compares.
  number_t [1:0][GroupTotals-1:0] addends_q;

  assign state = age_q == 0 ? state_o : results_q[int'(age_q)-1];

  always_ff @(posedge clk_i) begin
    {slots_q, is_valid_q} <= {slots_q[2:0], slot_i, is_valid_q[2:0], counts_i || is_new_i};
    {counts_q, is_new_q} <= {counts_q[0], counts_i, is_new_q[0], is_new_i};
    {state_o, read_q} <= {read_q, states[counts_i ? slot_i : shown_i]};
    if (is_valid_q[2]) states[slots_q[2]] <= results_q[0];

    age_q <= '0;
    for (int age = 3; age > 0; age--) if (is_valid_q[age] && slots_q[age] == slots_q[0]) age_q <= 2'(age);

    {results_q[2:1], addends_q[1]} <= {results_q[1:0], addends_q[0]};
    results_q[0].rows <= is_new_q[1] ? CountBits'(counts_q[1]) : state.rows + 1'b1;
    for (int total = 0; total < GroupTotals; total++) begin
      automatic fold_e fold = accumulators_i[total].fold;
      automatic number_t neutral = fold == Sum ? '0 : {fold == Maximum, {63{fold == Minimum}}};
      automatic number_t value = counts_i ? inputs_i[accumulators_i[total].source] : neutral;
      automatic total_t addend = total_t'(number_t'(addends_q[1][total]));
      automatic total_t sum = state.totals[total] + addend;
      automatic logic replaces = is_new_q[1] || (fold != Sum && sum[$bits(sum)-1] == (fold == Maximum));
      addends_q[0][total] <= fold == Sum ? value : ~value;
      results_q[0].totals[total] <= replaces ? (fold == Sum ? addend : ~addend) : fold == Sum ? sum : state.totals[total];
    end
    if (rst_i) is_valid_q <= '0;
  end
endmodule
