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
    input logic rst_i,

    input  size_t                     declared_i,
    input  logic    [8*SeenBytes-1:0] data_i,
    input  supply_t                   supply_i,
    output bytes_t                    take_o,

    input  logic   ready_i,
    output word_t  data_o,
    output bytes_t count_o,

    output code_e code_o
);
  size_t block_start_q, block_left, slice_start, slice_end;
  slice_t slice;
  logic has_slice, is_shared, is_handed_out_q, hands_out, is_parsed, is_block_out, starts_block;
  logic [Parsers-1:0] is_parser_ready;
  logic [$clog2(Parsers)-1:0] next_parser;
  logic [Banks-1:0] is_crowded;
  code_e slice_code;
  code_e [Parsers-1:0] parser_codes;

  assign block_left = declared_i - block_start_q;
  // A slice that reaches into the next block is handed out in both.
  assign is_shared = slice_end - block_start_q > BlockBytes;
  assign starts_block = is_block_out && block_left > BlockBytes && &is_parser_ready;
  assign hands_out = has_slice && !is_handed_out_q && !is_block_out
      && is_parser_ready != '0 && is_crowded == '0;

  slice_parser u_slices (
      .*, .valid_o(has_slice), .slice_o(slice), .start_o(slice_start), .end_o(slice_end),
      .pop_i(hands_out && !is_shared), .is_finished_o(is_parsed), .code_o(slice_code)
  );

  round_robin #(.Count(Parsers)) u_turns (
      .*, .requests_i(is_parser_ready), .advance_i(hands_out), .granted_o(next_parser)
  );

  always_ff @(posedge clk_i) begin
    automatic code_e code = slice_code;
    for (int parser = 0; parser < Parsers; parser++) code = either(code, parser_codes[parser]);
    code = either(code, code_if(is_parsed && is_block_out && block_left <= BlockBytes, Done));
    code_o <= rst_i ? NotRun : either(code_o, code);
    is_handed_out_q <= !rst_i && !starts_block && (is_handed_out_q || (hands_out && is_shared));
    block_start_q <= rst_i ? '0 : block_start_q + (starts_block ? BlockBytes : '0);
  end

  // The queues' first commands, by whom they are for and then by whom they are from.
  logic [LiteralQueues-1:0][Parsers-1:0] has_literal;
  write_t [LiteralQueues-1:0][Parsers-1:0] literals;
  logic [ResultQueues-1:0][Banks-1:0] has_result;
  write_t [ResultQueues-1:0][Banks-1:0] results;
  logic [Banks-1:0][Parsers-1:0] has_copy, pops_copy, pops_literal;
  copy_t [Banks-1:0][Parsers-1:0] copies;
  logic [Banks-1:0][Banks-1:0] pops_result;
  logic [LiteralQueues-1:0][Parsers-1:0] is_literal_popped;
  logic [ResultQueues-1:0][Banks-1:0] is_result_popped;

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
    logic [Banks-1:0] has_own_copy, pop_copy;
    copy_t [Banks-1:0] own_copies;

    command_parser #(.QueueDepth(QueueDepth)) u_parser (
        .*, .ready_o(is_parser_ready[parser]), .load_i(hands_out && int'(next_parser) == parser),
        .slice_i(slice), .target_i(target_t'(slice_start - block_start_q)),
        .is_first_block_i(block_start_q == 0), .code_o(parser_codes[parser]),
        .has_literal_o(has_own_literal), .literals_o(own_literals), .pop_literal_i(pop_literal),
        .has_copy_o(has_own_copy), .copies_o(own_copies), .pop_copy_i(pop_copy)
    );

    for (genvar index = 0; index < LiteralQueues; index++) begin : g_literal
      assign has_literal[index][parser] = has_own_literal[index];
      assign literals[index][parser] = own_literals[index];
      assign pop_literal[index] = is_literal_popped[index][parser];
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
    logic reads, writes_result, writes_literal;
    row_t copy_row;
    held_t copy_line;
    write_t result, literal, write;

    copy_selector #(
        .Parsers(Parsers), .QueueDepth(QueueDepth), .RecycleThreshold(RecycleThreshold)
    ) u_copies (
        .*, .has_copy_i(has_copy[bank]), .copies_i(copies[bank]), .pop_copy_o(pops_copy[bank]),
        .is_crowded_o(is_crowded[bank]), .read_o(reads), .read_row_o(copy_row), .held_i(copy_line),
        .has_result_o({has_result[1][bank], has_result[0][bank]}),
        .results_o({results[1][bank], results[0][bank]}),
        .pop_result_i({is_result_popped[1][bank], is_result_popped[0][bank]})
    );

    // What copies have read goes before literals.
    write_selector #(.Bank(bank), .Queues(Banks)) u_results (
        .*, .has_write_i(has_result[bank%ResultQueues]), .writes_i(results[bank%ResultQueues]),
        .pop_o(pops_result[bank]), .valid_o(writes_result), .write_o(result), .ready_i(1'b1)
    );

    write_selector #(.Bank(bank), .Queues(Parsers)) u_literals (
        .*, .has_write_i(has_literal[bank%LiteralQueues]), .writes_i(literals[bank%LiteralQueues]),
        .pop_o(pops_literal[bank]), .valid_o(writes_literal), .write_o(literal),
        .ready_i(!writes_result)
    );

    assign write = writes_result ? result : literal;

    history_bank u_history (
        .clk_i, .clear_i(rst_i || starts_block), .write_i(writes_result || writes_literal),
        .write_row_i(write.line.row), .write_bytes_i(write.bytes), .write_data_i(write.data),
        .read_i({1'b1, reads}), .read_row_i({out_row, copy_row}),
        .held_o({out_lines[bank], copy_line})
    );

    always_ff @(posedge clk_i) assert (rst_i || !writes_result || write.line.bank == 4'(bank));
  end

  read_out u_read_out (
      .*, .rst_i(rst_i || starts_block),
      .block_bytes_i(17'(block_left > BlockBytes ? BlockBytes : block_left)),
      .is_finished_o(is_block_out), .row_o(out_row), .held_i(out_lines)
  );
endmodule
