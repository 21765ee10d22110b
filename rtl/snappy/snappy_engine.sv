// Runs `Decompress`: takes each page through the CRC32, and through the decompressor or past it.
module snappy_engine
  import accel_pkg::*;
  import snappy_pkg::*;
#(
    parameter int Parsers = 6,
    parameter int QueueDepth = 8,
    parameter int RecycleThreshold = 8
) (
    input logic clk_i,
    input logic rst_i,

    input  field_t     field_i,
    output field_req_t field_o,
    output result_t    result_o,
    input  logic       item_ready_i,

    output read_req_t  read_o,
    input  read_rsp_t  read_i,
    // The pages go end to end to the reader, so none can be left unfinished.
    input  logic       is_linked_i,
    output write_req_t write_o,
    input  write_rsp_t write_i
);
  typedef struct packed {
    region_t source;
    region_t target;
    size_t   pages;
  } command_t;

  typedef struct packed {
    size_t from;
    size_t to;
    size_t copied;
    size_t compressed;
    size_t declared;
    size_t has_crc;
    size_t crc;
    size_t crc_skip;
  } page_t;

  typedef enum logic [3:0] {
    LoadCommand, NextPage, LoadPage, Measure, Open, SkipCrc, Copy, Preamble, CheckPreamble, Inflate, GiveUp,
    Check, Close, Finish
  } state_e;

  state_e state_q;
  command_t command;
  page_t page;
  field_req_t command_request, page_request;
  logic command_ends, page_ends;
  size_t page_number_q, unfinished_q;
  code_e code_q;

  assign field_o = command_request | page_request;

  field_loader #(.Words(5), .Layout("wswss"), .Width($bits(command_t))) u_command (
      .*, .field_o(command_request), .load_i(state_q == LoadCommand),
      .ends_o(command_ends), .fields_o(command)
  );

  field_loader #(.Words(8), .Layout("ssssssss"), .Width($bits(page_t))) u_page (
      .*, .field_o(page_request), .load_i(state_q == LoadPage), .ends_o(page_ends), .fields_o(page)
  );

  // The bytes left of the part of the page that is being taken.
  size_t part_q;
  logic [33:0] source_bytes_q, target_bytes_q;
  logic [34:0] preamble_q;
  logic [3:0] preamble_bytes_q;
  logic fits_q, is_inflating_q, is_closed, is_ready, has_room, is_empty, overflows, is_settled, moves, opens;
  logic [8*SeenBytes-1:0] stored;
  logic [8*SliceBytes-1:0] copy_q;
  word_t plain;
  supply_t supply;
  place_t take, copied_q;
  bytes_t given;
  size_t crc;
  code_e stream_code;
  logic unused_supply;

  assign opens = state_q == Open && fits_q && is_closed;
  assign unused_supply = ^{supply.first_bit, supply.left, supply.is_overrun};

  // The CRC32 takes whole slices or single bytes, but for a page's last few.
  always_comb begin
    {moves, take} = {supply.valid && part_q != 0, part_q[31:4] != 0 ? place_t'(SliceBytes) : 5'd1};
    case (state_q)
      SkipCrc, Copy: moves &= is_ready;
      Preamble: take = 1;
      Inflate: {moves, take} = {moves && has_room, place_t'(at_most(part_q, bytes_t'(SliceBytes)))};
      default: moves = 1'b0;
    endcase
    if (state_q inside {SkipCrc, Copy} && (state_q == SkipCrc || page.has_crc == 0)) begin
      take = place_t'(at_most(part_q, bytes_t'(SliceBytes)));
    end
    if (!moves) take = '0;
  end

  read_stream #(.Bits(8 * SeenBytes), .Depth(256)) u_source (
      .*, .open_i(opens), .region_i({command.source.address + addr_t'(page.from), size_t'(source_bytes_q)}),
      .close_i(state_q == Close), .is_closed_o(is_closed), .data_o(stored), .supply_o(supply),
      .take_i(in_bits(7'(take)))
  );

  crc32 u_crc (
      .clk_i, .rst_i(state_q == Open), .data_i(stored[127:0]),
      .count_i(page.has_crc != 0 && state_q != SkipCrc ? take : '0), .is_settled_o(is_settled), .crc_o(crc)
  );

  refine_recycle #(
      .Parsers(Parsers), .QueueDepth(QueueDepth), .RecycleThreshold(RecycleThreshold)
  ) u_decompressor (
      .clk_i, .rst_i(!is_inflating_q), .declared_i(page.declared), .ready_o(has_room),
      .bytes_i(take), .data_i(stored), .has_ended_i(part_q == 0),
      .ready_i(is_ready && is_inflating_q), .data_o(plain), .count_o(given), .code_o(stream_code)
  );

  write_stream #(.Depth(256)) u_target (
      .*, .open_i(is_linked_i ? state_q == NextPage && page_number_q == 0 : opens),
      .region_i(is_linked_i ? command.target : {command.target.address + addr_t'(page.to), size_t'(target_bytes_q)}),
      .ready_o(is_ready), .data_i({plain[$bits(word_t)-1:$bits(copy_q)], is_inflating_q ? plain[$bits(copy_q)-1:0] : copy_q}),
      .count_i(7'(copied_q) | given), .close_i(state_q == (is_linked_i ? Finish : Close)),
      .is_empty_o(is_empty), .overflows_o(overflows)
  );

  assign result_o = '{code: code_q, first: unfinished_q, has_item: state_q == GiveUp, item: 64'(page_number_q)};

  task automatic fail(code_e code);
    {state_q, code_q, is_inflating_q} <= {Finish, code, 1'b0};
  endtask

  always_ff @(posedge clk_i) begin
    source_bytes_q <= 34'(page.copied) + 34'(page.compressed);
    target_bytes_q <= 34'(page.copied) + 34'(page.declared);
    fits_q <= 34'(page.from) + source_bytes_q <= 34'(command.source.bytes)
        && 34'(page.to) + target_bytes_q <= 34'(command.target.bytes);
    {copy_q, copied_q} <= {stored[$bits(copy_q)-1:0], state_q inside {SkipCrc, Copy} ? take : 5'd0};
    part_q <= part_q - size_t'(take);
    unique case (state_q)
      LoadCommand: if (command_ends) state_q <= NextPage;
      NextPage: state_q <= page_number_q == command.pages ? Finish : LoadPage;
      LoadPage: if (page_ends) state_q <= Measure;
      Measure: {state_q, preamble_q, preamble_bytes_q} <= {Open, 39'd0};
      Open:
      if (!fits_q) fail(BadAddress);
      else if (page.has_crc != 0 && page.crc_skip > page.copied) fail(BadDescriptor);
      else if (opens) {state_q, part_q} <= {SkipCrc, page.has_crc != 0 ? page.crc_skip : page.copied};
      SkipCrc: if (part_q == 0) {state_q, part_q} <= {Copy, page.has_crc != 0 ? page.copied - page.crc_skip : 32'd0};
      Copy: if (part_q == 0) {state_q, part_q} <= {page.compressed == 0 ? Check : Preamble, page.compressed};
      Preamble:
      if (part_q == 0 || preamble_bytes_q == 10) fail(SnappyLength);
      else if (moves) begin
        for (int at = 0; at < 5; at++) if (int'(preamble_bytes_q) == at) preamble_q[7*at+:7] <= stored[6:0];
        if (preamble_bytes_q > 4 && stored[6:0] != 0) preamble_q[34] <= 1'b1;
        {state_q, preamble_bytes_q} <= {stored[7] ? Preamble : CheckPreamble, preamble_bytes_q + 4'd1};
      end
      CheckPreamble:
      if (preamble_q != 35'(page.declared)) fail(SnappyLength);
      else {state_q, is_inflating_q} <= {Inflate, 1'b1};
      Inflate:
      if (stream_code == Done) {state_q, is_inflating_q} <= {Check, 1'b0};
      else if (stream_code == SnappyBlock && !is_linked_i) {state_q, is_inflating_q} <= {GiveUp, 1'b0};
      else if (stream_code != NotRun) fail(stream_code);
      GiveUp: if (item_ready_i) {state_q, unfinished_q} <= {Close, unfinished_q + 32'd1};
      Check:
      if (is_settled && page.has_crc != 0 && crc != page.crc) fail(BadChecksum);
      else if (is_settled) state_q <= Close;
      Close: if (is_ready) {state_q, page_number_q} <= {NextPage, page_number_q + 32'd1};
      Finish: code_q <= either(code_q, code_if(is_empty, Done));
    endcase
    if (overflows) fail(OutputFull);
    if (rst_i) begin
      {state_q, code_q} <= {LoadCommand, NotRun};
      {page_number_q, unfinished_q, is_inflating_q, copied_q} <= '0;
    end
  end
endmodule
