// One lane of the aggregator, with a table of its own. It takes a row in every cycle, and never stalls.
//
//   keys ---> directory ----------+
//                                 +-> accumulators
//   values -> term -> term -> ... +
module group_lane
  import accel_pkg::*;
  import aggregator_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input column_t      [    Columns-1:0] columns_i,
    input term_t        [ GroupTerms-1:0] terms_i,
    input accumulator_t [GroupTotals-1:0] accumulators_i,

    input  logic                 valid_i,
    input  value_t [Columns-1:0] values_i,
    input  logic   [Columns-1:0] is_null_i,
    // Whether the row has gone into a group, `GroupTerms * TermCycles` later.
    output logic                 counts_o,

    output logic   has_claimed_o,
    output group_t claimed_o,
    input  logic   pop_i,
    input  group_t shown_i,
    output tag_t   tag_o,
    output state_t state_o
);
  number_t [Inputs-1:0] inputs[GroupTerms+1];
  logic [GroupTerms:0] is_unfit;
  group_t found_slot, slot;
  logic is_claimed, is_new, is_found, has_slot;

  always_comb begin
    {inputs[0], is_unfit[0]} = '0;
    for (int column = 0; column < GroupValues; column++) begin
      automatic value_t value = values_i[GroupKeys+column];
      inputs[0][column] = number_t'(value);
      is_unfit[0] |= value[127:63] != '0 && value[127:63] != '1;
    end
  end

  for (genvar term = 0; term < GroupTerms; term++) begin : g_term
    localparam int Earlier = GroupValues + term;

    number_t [Earlier:0] outputs;

    term_unit #(.Earlier(Earlier)) u_term (
        .clk_i, .term_i(terms_i[term]), .inputs_i(inputs[term][Earlier-1:0]), .is_unfit_i(is_unfit[term]),
        .inputs_o(outputs), .is_unfit_o(is_unfit[term+1])
    );

    assign inputs[term+1] = $bits(inputs[0])'(outputs);
  end

  directory u_directory (
      .*, .tag_i({is_null_i, values_i[GroupKeys-1:0]}), .slot_o(found_slot), .is_new_o(is_claimed), .is_found_o(is_found)
  );

  delay #(.Width(SlotBits), .Cycles(GroupTerms * TermCycles - DirectoryCycles)) u_slot (
      .clk_i, .rst_i(1'b0), .data_i(found_slot), .data_o(slot)
  );
  delay #(.Width(2), .Cycles(GroupTerms * TermCycles - DirectoryCycles)) u_found (
      .*, .data_i({is_claimed, is_found}), .data_o({is_new, has_slot})
  );

  assign counts_o = has_slot && !is_unfit[GroupTerms];

  accumulators u_accumulators (
      .*, .counts_i(counts_o), .is_new_i(is_new), .slot_i(slot), .inputs_i(inputs[GroupTerms])
  );
endmodule
