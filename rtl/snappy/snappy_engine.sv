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
    input  word_t      word_i,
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
    LoadCommand, NextPage, LoadPage, Open, Copy, Preamble, Decompress, GiveUp, Check, Close, Finish
  } state_e;

  state_e state_q;
  command_t command;
  page_t page;
  field_req_t command_request, page_request;
  logic command_ends, page_ends;
  size_t page_number_q, copied_q, unfinished_q;
  code_e code_q;

  assign field_o = command_request | page_request;

  field_loader #(.Words(5), .Layout("wswss"), .Width($bits(command_t))) u_command (
      .*, .field_o(command_request), .load_i(state_q == LoadCommand),
      .ends_o(command_ends), .fields_o(command)
  );

  field_loader #(.Words(8), .Layout("ssssssss"), .Width($bits(page_t))) u_page (
      .*, .field_o(page_request), .load_i(state_q == LoadPage), .ends_o(page_ends), .fields_o(page)
  );

  logic fits, is_ready, is_empty, overflows, is_summed, is_settled;
  word_t stored, plain;
  supply_t supply;
  bytes_t take, copied, taken, given;
  varint_t preamble;
  size_t crc;
  code_e stream_code;

  assign fits = 34'(page.from) + 34'(page.copied) + 34'(page.compressed) <= 34'(command.source.bytes)
      && 34'(page.to) + 34'(page.copied) + 34'(page.declared) <= 34'(command.target.bytes);
  assign is_summed = page.has_crc != 0 && copied_q >= page.crc_skip;
  assign preamble = read_varint(stored[8*MaxVarintBytes-1:0]);

  always_comb begin
    copied = bytes_within(page.copied - copied_q, supply.level);
    if (is_summed) copied = bytes_within(SliceBytes, copied);
    else if (page.has_crc != 0) copied = bytes_within(page.crc_skip - copied_q, copied);
    if (state_q != Copy || !is_ready) copied = '0;
    case (state_q)
      Preamble: take = preamble.bytes <= supply.level ? preamble.bytes : '0;
      Decompress: take = taken;
      GiveUp: take = supply.level;
      default: take = copied;
    endcase
  end

  read_stream #(.Depth(256)) u_source (
      .*, .open_i(state_q == Open && fits),
      .region_i({command.source.address + addr_t'(page.from), page.copied + page.compressed}),
      .data_o(stored), .supply_o(supply), .take_i(take)
  );

  crc32 u_crc (
      .clk_i, .rst_i(state_q == Open), .data_i(stored[127:0]),
      .count_i(is_summed && state_q != GiveUp ? 5'(take) : '0),
      .is_settled_o(is_settled), .crc_o(crc)
  );

  refine_recycle #(
      .Parsers(Parsers), .QueueDepth(QueueDepth), .RecycleThreshold(RecycleThreshold)
  ) u_decompressor (
      .clk_i, .rst_i(rst_i || state_q != Decompress), .declared_i(page.declared),
      .data_i(stored[8*SeenBytes-1:0]), .supply_i(supply), .take_o(taken),
      .ready_i(is_ready && state_q == Decompress), .data_o(plain), .count_o(given),
      .code_o(stream_code)
  );

  write_stream #(.Depth(256)) u_target (
      .*, .open_i(state_q == Open && fits),
      .region_i({command.target.address + addr_t'(page.to), page.copied + page.declared}),
      .ready_o(is_ready), .data_i(state_q == Copy ? stored : plain), .count_i(copied | given),
      .close_i(state_q == Close), .is_empty_o(is_empty), .overflows_o(overflows)
  );

  assign result_o = '{
          code: code_q,
          first: unfinished_q,
          has_item: state_q == GiveUp && supply.left == 0,
          item: 64'(page_number_q)
      };

  task automatic fail(code_e code);
    code_q  <= code;
    state_q <= Finish;
  endtask

  always_ff @(posedge clk_i) begin
    copied_q <= state_q == Open ? '0 : copied_q + size_t'(copied);
    case (state_q)
      LoadCommand: if (command_ends) state_q <= NextPage;
      NextPage: state_q <= page_number_q == command.pages ? Finish : LoadPage;
      LoadPage: if (page_ends) state_q <= Open;
      Open:
      if (!fits) fail(BadAddress);
      else if (page.has_crc != 0 && page.crc_skip > page.copied) fail(BadDescriptor);
      else state_q <= Copy;
      Copy: if (copied_q == page.copied) state_q <= page.compressed == 0 ? Check : Preamble;
      Preamble:
      if (is_cut_short(supply, preamble.bytes)) fail(SnappyLength);
      else if (take > MaxVarintBytes) fail(SnappyLength);
      else if (take != 0 && preamble.value != 64'(page.declared)) fail(SnappyLength);
      else if (take != 0) state_q <= Decompress;
      Decompress:
      if (stream_code == Done) state_q <= Check;
      else if (stream_code == SnappyBlock) state_q <= GiveUp;
      else if (stream_code != NotRun) fail(stream_code);
      GiveUp: if (result_o.has_item && item_ready_i) {state_q, unfinished_q} <= {Close, unfinished_q + 32'd1};
      Check:
      if (is_settled && page.has_crc != 0 && crc != page.crc) fail(BadChecksum);
      else if (is_settled) state_q <= Close;
      Close: if (is_ready) {state_q, page_number_q} <= {NextPage, page_number_q + 32'd1};
      default: code_q <= either(code_q, code_if(is_empty, Done));
    endcase
    if (overflows) fail(OutputFull);
    if (rst_i) begin
      {state_q, code_q} <= {LoadCommand, NotRun};
      {page_number_q, unfinished_q} <= '0;
    end
  end
endmodule
