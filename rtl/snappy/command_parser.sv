// Refines one token of its slice a cycle into commands for one bank each, and queues them.
//
// A copy that overlaps what it writes goes in pieces that do not: each is twice the one before.
module command_parser
  import accel_pkg::*;
  import snappy_pkg::*;
#(
    parameter int QueueDepth = 8
) (
    input logic clk_i,
    input logic rst_i,

    // Whether it has no token left after this cycle.
    output logic    ready_o,
    input  logic    load_i,
    input  slice_t  slice_i,
    input  target_t target_i,
    input  logic    is_first_block_i,
    output code_e   code_o,

    // A write is in the queue that the low bits of its bank name.
    output logic   [LiteralQueues-1:0] has_literal_o,
    output write_t [LiteralQueues-1:0] literals_o,
    input  logic   [LiteralQueues-1:0] pop_literal_i,

    output logic  [Banks-1:0] has_copy_o,
    output copy_t [Banks-1:0] copies_o,
    input  logic  [Banks-1:0] pop_copy_i
);
  slice_t slice_q;
  target_t target_q;
  // The rest of a copy that is going in pieces. Its length is 0 if there is none.
  bytes_t rest_length_q, rest_offset_q;

  logic is_busy, is_lead, is_copy, is_due, splits, steps;
  logic [SliceBytes-1:0] later_tags;
  logic [39:0] tag;
  place_t at, from;
  bytes_t whole_length, length;
  size_t tag_offset, offset;
  target_t start;

  always_comb begin
    at = '0;
    for (int place = SliceBytes - 1; place >= 0; place--) if (slice_q.tags[place]) at = 5'(place);
  end

  assign is_lead = slice_q.lead_length != 0;
  assign is_busy = is_lead || slice_q.tags != '0;
  assign later_tags = is_lead ? slice_q.tags : slice_q.tags & (slice_q.tags - 1);
  assign tag = slice_q.data[{at, 3'b0}+:40];
  assign tag_offset = tag[1:0] == 1 ? 32'({tag[7:5], tag[15:8]})
      : tag[1:0] == 2 ? 32'(tag[23:8]) : tag[39:8];
  assign is_copy = !is_lead && is_copy_tag(tag[1:0]);
  assign from = is_lead ? slice_q.lead_from : at + tag_bytes(tag[7:0]);
  assign offset = !is_copy ? '0 : rest_length_q != 0 ? size_t'(rest_offset_q) : tag_offset;
  assign whole_length = is_lead ? bytes_t'(slice_q.lead_length)
      : rest_length_q != 0 ? rest_length_q : length_in_slice(tag, at, slice_q.bytes);
  // A copy of the block before or after this one is passed over.
  assign is_due = is_busy && (!is_copy || target_q[17:16] == 0);
  assign splits = is_due && is_copy && offset < size_t'(whole_length);
  assign length = splits ? bytes_t'(offset) : whole_length;
  assign start = target_q - target_t'(offset);

  always_comb begin
    code_o = NotRun;
    if (is_due && is_copy) begin
      if (size_t'(target_q[15:0]) + size_t'(whole_length) > BlockBytes) code_o = SnappyBlock;
      if (offset > size_t'(target_q[15:0])) code_o = is_first_block_i ? SnappyOffset : SnappyBlock;
      if (offset == 0) code_o = SnappyOffset;
    end
  end

  // The bytes that the token covers in each line from its first, and a literal's data in them.
  logic [Banks-1:0][7:0] covered;
  logic [LiteralQueues-1:0][63:0] literal;
  logic [LiteralQueues-1:0] writes, can_write;
  logic [Banks-1:0] reads, can_read;

  assign covered = {56'd0, ~(~72'd0 << length) << start[2:0]};
  assign literal = 256'(192'({slice_q.data, 64'd0} >> {from + 5'd8 - 5'(start[2:0]), 3'b0}));
  assign steps = is_busy && (writes & ~can_write) == '0 && (reads & ~can_read) == '0;
  assign ready_o = !is_busy || (steps && !splits && later_tags == '0);

  for (genvar index = 0; index < LiteralQueues; index++) begin : g_literal
    logic [ 1:0] nth;
    logic [14:0] line;

    assign nth = 2'(index) - start[4:3];
    assign line = start[17:3] + 15'(nth);
    assign writes[index] = is_due && !is_copy && covered[4'(nth)] != 0 && line[14:13] == 0;

    queue #(.Width($bits(write_t)), .Depth(QueueDepth)) u_queue (
        .*, .ready_o(can_write[index]), .push_i(steps && writes[index]),
        .data_i({line[12:0], covered[4'(nth)], literal[nth]}),
        .valid_o(has_literal_o[index]), .data_o(literals_o[index]), .pop_i(pop_literal_i[index])
    );
  end

  for (genvar bank = 0; bank < Banks; bank++) begin : g_copy
    logic [4:0] nth;
    row_t row;

    assign nth = 5'(bank) - 5'(start[6:3]);
    assign row = start[15:7] + row_t'(nth[4]);
    assign reads[bank] = is_due && is_copy && covered[nth[3:0]] != 0;

    queue #(.Width($bits(copy_t)), .Depth(QueueDepth)) u_queue (
        .*, .ready_o(can_read[bank]), .push_i(steps && reads[bank]),
        .data_i({row, covered[nth[3:0]], {row, 4'(bank), 3'b0} + offset[15:0]}),
        .valid_o(has_copy_o[bank]), .data_o(copies_o[bank]), .pop_i(pop_copy_i[bank])
    );
  end

  always_ff @(posedge clk_i) begin
    if (steps) begin
      target_q <= target_q + target_t'(length);
      {rest_length_q, rest_offset_q} <= {whole_length - length, length << 1};
      if (!splits) {slice_q.lead_length, slice_q.tags} <= {5'd0, later_tags};
    end
    if (load_i) {slice_q, target_q} <= {slice_i, target_i};
    if (rst_i) {slice_q.lead_length, slice_q.tags, rest_length_q} <= '0;
  end
endmodule
