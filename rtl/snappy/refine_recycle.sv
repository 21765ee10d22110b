// Decompresses one Snappy stream, after its preamble, from the end of its reset. Tokens are refined
// into commands for one bank each, which run out of order; a copy that finds bytes not yet written is
// recycled. A long stream runs as successive blocks.
//
//   slice parser -> command parsers -+-> write selectors -> history banks -> read-out
//                                    |          ^                |
//                                    +-> copy selectors <--------+
module refine_recycle
  import accel_pkg::*;
  import snappy_pkg::*;
#(
    parameter int Parsers = 6,
    parameter int QueueDepth = 8,
    parameter int RecycleThreshold = 8
) (
    input logic clk_i,
    // It lasts at least two cycles, with `declared_i` steady.
    input logic rst_i,

    input  size_t                    declared_i,
    output logic                     ready_o,
    input  place_t                   bytes_i,
    input  logic   [8*SeenBytes-1:0] data_i,
    input  logic                     has_ended_i,

    input  logic   ready_i,
    output word_t  data_o,
    output bytes_t count_o,

    output code_e code_o
);
  // The place of the last byte from the start of the block, and the low bit of the block's number.
  size_t last_byte_q;
  logic is_odd_block_q, is_first_block_q, is_last_block_q, is_empty_q, starts_block_q, is_crowded_q;
  slice_t slice;
  target_t first;
  logic has_slice, last_block, is_shared, is_handed_out_q, hands_out, is_parsed, is_block_out;
  logic [Parsers-1:0] is_parser_ready, is_parser_idle, has_no_offset, reaches_back, reaches_on;
  logic [$clog2(Parsers)-1:0] next_parser;
  logic [Banks-1:0] is_crowded;
  code_e slice_code;

  // A slice that reaches into the next block is handed out in both.
  assign is_shared = last_block != is_odd_block_q;
  assign hands_out = has_slice && !is_handed_out_q && is_parser_ready != '0 && !is_crowded_q;

  slice_parser u_slices (
      .*, .valid_o(has_slice), .slice_o(slice), .first_o(first), .last_block_o(last_block),
      .pop_i(hands_out && !is_shared), .is_finished_o(is_parsed), .code_o(slice_code)
  );

  round_robin #(.Count(Parsers)) u_turns (
      .*, .requests_i(is_parser_ready), .advance_i(hands_out), .granted_o(next_parser)
  );

  always_ff @(posedge clk_i) begin
    automatic logic is_quiet = is_block_out && &is_parser_idle && !starts_block_q;
    automatic code_e code = code_if(is_parsed && is_quiet && is_last_block_q, Done);
    if (reaches_on != '0) code = SnappyBlock;
    if (reaches_back != '0) code = is_first_block_q ? SnappyOffset : SnappyBlock;
    if (has_no_offset != '0) code = SnappyOffset;
    code_o <= either(code_o, either(slice_code, code));

    is_crowded_q <= is_crowded != '0;
    is_last_block_q <= last_byte_q[31:16] == 0 || is_empty_q;
    // The next block's first slice has been handed out in this one, to no effect if it starts there.
    starts_block_q <= is_quiet && is_handed_out_q && !is_last_block_q;
    if (hands_out && is_shared) is_handed_out_q <= 1'b1;
    if (starts_block_q) begin
      {last_byte_q, is_odd_block_q} <= {last_byte_q - BlockBytes, !is_odd_block_q};
      {is_first_block_q, is_handed_out_q, is_last_block_q} <= {2'b0, last_byte_q[31:16] == 1};
    end
    if (rst_i) begin
      {last_byte_q, is_empty_q, code_o} <= {declared_i - 32'd1, declared_i == 0, NotRun};
      {is_odd_block_q, is_first_block_q, starts_block_q, is_handed_out_q} <= 4'b0100;
    end
  end

  // The queues' first commands, by whom they are for and then by whom they are from.
  logic [LiteralQueues-1:0][Parsers-1:0] has_literal, is_literal_popped;
  write_t [LiteralQueues-1:0][Parsers-1:0] literals;
  logic [LiteralQueues-1:0][Parsers-1:0][1:0] literal_banks;
  logic [ResultQueues-1:0][Banks-1:0] has_result, is_result_popped;
  write_t [ResultQueues-1:0][Banks-1:0] results;
  logic [ResultQueues-1:0][Banks-1:0][2:0] result_banks;
  logic [Banks-1:0][Parsers-1:0] has_copy, pops_copy, pops_literal;
  share_t [Banks-1:0][Parsers-1:0] copies;
  logic [Banks-1:0][Banks-1:0] pops_result;

  always_comb begin
    {is_literal_popped, is_result_popped} = '0;
    for (int bank = 0; bank < Banks; bank++) begin
      is_literal_popped[bank%LiteralQueues] |= pops_literal[bank];
      is_result_popped[bank%ResultQueues] |= pops_result[bank];
    end
  end

  for (genvar parser = 0; parser < Parsers; parser++) begin : g_parser
    logic [LiteralQueues-1:0] has_own_literal, pop_literal;
    write_t [LiteralQueues-1:0] own_literals;
    logic [LiteralQueues-1:0][1:0] own_banks;
    logic [Banks-1:0] has_own_copy, pop_copy;
    share_t [Banks-1:0] own_copies;

    command_parser #(.QueueDepth(QueueDepth)) u_parser (
        .*, .ready_o(is_parser_ready[parser]), .load_i(hands_out && int'(next_parser) == parser),
        .slice_i(slice), .target_i({first[16] ^ is_odd_block_q, first[15:0]}), .is_idle_o(is_parser_idle[parser]),
        .has_no_offset_o(has_no_offset[parser]), .reaches_back_o(reaches_back[parser]),
        .reaches_on_o(reaches_on[parser]), .has_literal_o(has_own_literal), .literals_o(own_literals),
        .literal_banks_o(own_banks), .pop_literal_i(pop_literal),
        .has_copy_o(has_own_copy), .copies_o(own_copies), .pop_copy_i(pop_copy)
    );

    for (genvar queue = 0; queue < LiteralQueues; queue++) begin : g_literal
      assign has_literal[queue][parser] = has_own_literal[queue];
      assign literals[queue][parser] = own_literals[queue];
      assign literal_banks[queue][parser] = own_banks[queue];
      assign pop_literal[queue] = is_literal_popped[queue][parser];
    end

    for (genvar bank = 0; bank < Banks; bank++) begin : g_copy
      assign has_copy[bank][parser] = has_own_copy[bank];
      assign copies[bank][parser] = own_copies[bank];
      assign pop_copy[bank] = pops_copy[bank][parser];
    end
  end

  row_t out_row;
  held_t [Banks-1:0] out_lines;

  for (genvar bank = 0; bank < Banks; bank++) begin : g_bank
    localparam int Half = bank % ResultQueues, Quarter = bank % LiteralQueues;

    logic [Banks-1:0] result_requests;
    logic [Parsers-1:0] literal_requests;
    logic writes_result, writes_literal, writes_q;
    row_t copy_row;
    held_t copy_line;
    write_t result, literal, write_q;

    copy_selector #(
        .Bank(bank), .Parsers(Parsers), .QueueDepth(QueueDepth), .RecycleThreshold(RecycleThreshold)
    ) u_copies (
        .*, .has_copy_i(has_copy[bank]), .copies_i(copies[bank]), .pop_copy_o(pops_copy[bank]),
        .is_crowded_o(is_crowded[bank]), .read_row_o(copy_row), .held_i(copy_line),
        .has_result_o({has_result[1][bank], has_result[0][bank]}),
        .results_o({results[1][bank], results[0][bank]}),
        .result_banks_o({result_banks[1][bank], result_banks[0][bank]}),
        .pop_result_i({is_result_popped[1][bank], is_result_popped[0][bank]})
    );

    for (genvar from = 0; from < Banks; from++) begin : g_result
      assign result_requests[from] = has_result[Half][from] && int'(result_banks[Half][from]) == bank / ResultQueues;
    end

    for (genvar from = 0; from < Parsers; from++) begin : g_literal
      assign literal_requests[from] = has_literal[Quarter][from] && int'(literal_banks[Quarter][from]) == bank / LiteralQueues;
    end

    // What copies have read goes before literals.
    write_selector #(.Queues(Banks)) u_results (
        .*, .requests_i(result_requests), .writes_i(results[Half]), .pop_o(pops_result[bank]),
        .valid_o(writes_result), .write_o(result), .ready_i(1'b1)
    );

    write_selector #(.Queues(Parsers)) u_literals (
        .*, .requests_i(literal_requests), .writes_i(literals[Quarter]), .pop_o(pops_literal[bank]),
        .valid_o(writes_literal), .write_o(literal), .ready_i(!writes_result)
    );

    always_ff @(posedge clk_i) {writes_q, write_q} <= {writes_result || writes_literal, writes_result ? result : literal};

    history_bank u_history (
        .clk_i, .clear_i(rst_i || starts_block_q), .write_i(writes_q), .write_row_i(write_q.row),
        .write_bytes_i(write_q.bytes), .write_data_i(write_q.data), .read_row_i({out_row, copy_row}),
        .held_o({out_lines[bank], copy_line})
    );
  end

  read_out u_read_out (
      .*, .rst_i(rst_i || starts_block_q), .last_byte_i(is_last_block_q ? last_byte_q[15:0] : '1),
      .is_empty_i(is_empty_q), .is_finished_o(is_block_out), .row_o(out_row), .held_i(out_lines)
  );
endmodule
