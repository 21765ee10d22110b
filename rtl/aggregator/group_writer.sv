// Turns the groups of one lane after another into records, an item of 16 bytes a cycle, from the end of
// its reset.
module group_writer
  import accel_pkg::*;
  import aggregator_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input logic [3:0] keys_i,
    input logic [3:0] totals_i,

    input  logic   [Lanes-1:0] has_claimed_i,
    input  group_t [Lanes-1:0] claimed_i,
    output logic   [Lanes-1:0] pop_o,
    output group_t             shown_o,
    input  tag_t   [Lanes-1:0] tags_i,
    input  state_t [Lanes-1:0] states_i,

    input  logic   ready_i,
    output logic   valid_o,
    output value_t item_o,
    output size_t  groups_o,
    output logic   is_finished_o
);
  typedef logic [$clog2(Lanes)-1:0] lane_t;

  lane_t lane_q, read_lane;
  // The header is item 0, and the totals come after the places of all keys.
  logic [3:0] item_q, read_item, chosen_item_q;
  logic asks, is_last, has_read, has_chosen_q;
  tag_t tag_q;
  state_t state_q;

  assign asks = !rst_i && ready_i && has_claimed_i[lane_q];
  assign is_last = item_q == (totals_i == 0 ? keys_i : 4'(GroupKeys) + totals_i);
  assign pop_o = Lanes'(asks && is_last) << lane_q;

  delay #(.Width($bits(lane_t) + 5), .Cycles(3)) u_read (
      .*, .data_i({asks, lane_q, item_q}), .data_o({has_read, read_lane, read_item})
  );
  delay #(.Cycles(6)) u_end (.*, .data_i(has_claimed_i == '0), .data_o(is_finished_o));

  always_ff @(posedge clk_i) begin
    shown_o <= claimed_i[lane_q];
    if (asks) item_q <= is_last ? '0 : item_q == keys_i ? 4'(GroupKeys + 1) : item_q + 1'b1;
    if (asks && is_last) groups_o <= groups_o + 1;
    if (!has_claimed_i[lane_q]) lane_q <= lane_q + 1'b1;

    {tag_q, state_q, chosen_item_q} <= {tags_i[read_lane], states_i[read_lane], read_item};
    {valid_o, has_chosen_q} <= {has_chosen_q, has_read};
    item_o <= {32'(tag_q.is_null[Columns-1:GroupKeys]), 32'(tag_q.is_null[GroupKeys-1:0]), 64'(state_q.rows)};
    for (int key = 0; key < GroupKeys; key++) if (int'(chosen_item_q) == 1 + key) item_o <= tag_q.keys[key];
    for (int total = 0; total < GroupTotals; total++) begin
      if (int'(chosen_item_q) == 1 + GroupKeys + total) item_o <= value_t'(total_t'(state_q.totals[total]));
    end
    if (rst_i) {lane_q, item_q, groups_o, valid_o, has_chosen_q} <= '0;
  end
endmodule
