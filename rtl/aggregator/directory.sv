// Finds the slot of a lane's row in every cycle. The first row that comes to a slot claims it, and a
// later one with another tag misses. Nothing is ever evicted, so nothing stalls.
module directory
  import accel_pkg::*;
  import aggregator_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input column_t [Columns-1:0] columns_i,

    input  logic   valid_i,
    input  tag_t   tag_i,
    // `DirectoryCycles` later.
    output group_t slot_o,
    output logic   is_new_o,
    output logic   is_found_o,

    // The slots that have been claimed, in their order.
    output logic   has_claimed_o,
    output group_t claimed_o,
    input  logic   pop_i,

    // While no row comes, it gives the tag of a slot two cycles later.
    input  group_t shown_i,
    output tag_t   tag_o
);
  // The longest string that a view holds in itself.
  localparam int Inline = 12;

  // Keys below the number of slots stay as they are, so small indices that are rotated apart never meet.
  function automatic group_t folded(value_t key);
    folded = '0;
    for (int at = 0; at < $bits(key); at++) folded[at%SlotBits] ^= key[at];
  endfunction

  tag_t [3:0] tags_q;
  group_t [3:0] slots_q;
  logic [3:0] is_valid_q;
  logic [3:1] is_new_q;

  // A block RAM cannot be cleared, so the slots' flags are in LUT RAM, with a register for each word.
  logic [31:0] flags[GroupSlots/32], word;
  logic [GroupSlots/32-1:0] is_word_used_q;
  (* ram_style = "block" *) tag_t tags[GroupSlots];
  tag_t read_q;
  group_t address;
  logic unused_ready;

  assign word = is_word_used_q[slots_q[0][SlotBits-1:5]] ? flags[slots_q[0][SlotBits-1:5]] : '0;
  assign address = is_valid_q[1] ? slots_q[1] : shown_i;

  fifo #(.Width(SlotBits), .Depth(GroupSlots)) u_claimed (
      .*, .ready_o(unused_ready), .push_i(is_new_q[1]), .data_i(slots_q[1]), .valid_o(has_claimed_o), .data_o(claimed_o)
  );

  always_ff @(posedge clk_i) begin
    automatic group_t slot = '0;
    automatic logic is_long = 1'b0;
    for (int key = 0; key < GroupKeys; key++) begin
      slot ^= group_t'({2{folded(tag_i.keys[key])}} << columns_i[key].rotation >> SlotBits);
      is_long |= columns_i[key].is_text && tag_i.keys[key][31:0] > Inline;
    end
    for (int column = 0; column < Columns; column++) if (tag_i.is_null[column]) slot ^= columns_i[column].null_bits;
    {tags_q, slots_q, slot_o} <= {tags_q[2:0], tag_i, slots_q[2:0], slot, slots_q[3]};
    is_valid_q <= {is_valid_q[2:0], valid_i && !is_long};

    {is_new_o, is_new_q} <= {is_new_q, is_valid_q[0] && !word[slots_q[0][4:0]]};
    if (is_valid_q[0]) begin
      flags[slots_q[0][SlotBits-1:5]] <= word | 32'd1 << slots_q[0][4:0];
      is_word_used_q[slots_q[0][SlotBits-1:5]] <= 1'b1;
    end

    if (is_new_q[1]) tags[address] <= tags_q[1];
    else read_q <= tags[address];
    tag_o <= read_q;
    is_found_o <= is_valid_q[3] && (is_new_q[3] || tag_o == tags_q[3]);
    if (rst_i) {is_valid_q, is_new_q, is_word_used_q, is_new_o, is_found_o} <= '0;
  end
endmodule
