// Runs `Read`: from uncompressed pages in memory to Arrow buffers in memory.
module reader_engine
  import accel_pkg::*;
  import reader_pkg::*;
#(
    // The rows of a cycle: 2 or 4.
    parameter int Lanes = 4,
    parameter int BufferWords = 512,
    parameter int LevelBytes = 1 << 16,
    parameter int PageStrings = 1 << 17,
    parameter int DictionaryBytes = 2 << 20,
    parameter int DictionaryBanks = 8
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
    region_t pages;
    size_t stored;
    size_t stored_width;
    size_t max_level;
    size_t arrow;
    size_t width;
    size_t skip;
    size_t rows;
    region_t mask;
    region_t values;
    region_t validity;
    region_t heap;
  } command_t;

  typedef enum logic [2:0] {
    Load, Open, Run, GiveNulls, GiveHeapBytes, GiveLongest, Finish
  } state_e;

  state_e state_q;
  command_t command;
  form_t form;
  logic command_ends, opens, is_held, is_optional, is_masked, is_valid;

  field_loader #(.Words(17), .Layout("wsssssssswswswsws"), .Width($bits(command_t))) u_command (
      .*, .load_i(state_q == Load), .ends_o(command_ends), .fields_o(command)
  );

  assign form = '{
          stored_e'(command.stored), 5'(command.stored_width),
          output_e'(command.arrow), 5'(command.width)
      };
  assign {is_optional, is_masked} = {command.max_level != 0, command.mask.bytes != 0};
  assign opens = state_q == Open && is_valid;
  assign is_held = rst_i || state_q inside {Load, Open};

  always_comb begin
    case (form.stored)
      StoredInteger: is_valid = form.arrow == AsValues && form.stored_width inside {4, 8};
      StoredFixed: is_valid = form.arrow == AsValues && form.stored_width == form.width;
      StoredBigEndian: is_valid = form.arrow == AsValues && form.stored_width inside {[1 : form.width]};
      StoredBoolean:
      is_valid = form.arrow inside {AsValues, AsBits} && form.stored_width == 1 && form.width == 1;
      StoredText, StoredUtf8:
      is_valid = form.arrow == AsViews ? form.width == 16
          : form.arrow == AsOffsets && form.width == 4 && command.skip == 0 && !is_masked;
      default: is_valid = 1'b0;
    endcase
    is_valid &= command.stored < 6 && command.arrow < 4 && command.stored_width <= 16;
    is_valid &= command.width inside {[1 : 16]} && !command.heap.bytes[31] && command.max_level < 256;
    is_valid &= !is_masked || {command.mask.bytes, 3'b0} >= 35'(command.rows);
  end

  read_req_t [1:0] reads;
  read_rsp_t [1:0] read_replies;
  word_t pages;
  supply_t supply;
  bytes_t take;
  logic [Lanes-1:0] mask;
  lanes_t mask_level, mask_pop;

  read_arbiter #(.Count(2)) u_reads (.*, .streams_i(reads), .streams_o(read_replies));

  read_stream #(.Depth(BufferWords)) u_ingester (
      .*, .open_i(opens), .region_i(command.pages), .data_o(pages), .supply_o(supply),
      .take_i(take), .read_o(reads[0]), .read_i(read_replies[0])
  );

  bit_stream #(.Lanes(Lanes)) u_mask (
      .*, .open_i(opens && is_masked), .address_i(command.mask.address), .bits_i(command.rows),
      .data_o(mask), .level_o(mask_level), .pop_i(is_masked ? mask_pop : '0),
      .read_o(reads[1]), .read_i(read_replies[1])
  );

  localparam int Values = 0, Validity = 1, Heap = 2;

  write_req_t [2:0] writes;
  write_rsp_t [2:0] write_replies;
  logic [2:0] is_ready, is_empty, overflows;
  logic [Lanes-1:0] rows;
  value_t [Lanes-1:0] values;
  lanes_t row_level, row_pop, value_level, value_pop;
  word_t heap_data, value_data;
  bytes_t heap_count, value_count;
  logic [7:0] validity;
  logic has_validity, is_decoded, is_assembled;
  size_t heap_bytes, longest, row_count, null_count;
  code_e page_code, code_q;

  page_reader #(
      .Lanes(Lanes), .BufferWords(BufferWords), .LevelBytes(LevelBytes), .PageStrings(PageStrings),
      .DictionaryBytes(DictionaryBytes), .DictionaryBanks(DictionaryBanks)
  ) u_pages (
      .clk_i, .rst_i(is_held), .form_i(form), .max_level_i(8'(command.max_level)),
      .skip_i(command.skip), .rows_i(command.rows), .data_i(pages), .supply_i(supply), .take_o(take),
      .mask_i(is_masked ? mask : '1), .mask_level_i(is_masked ? mask_level : lanes_t'(Lanes)),
      .mask_pop_o(mask_pop), .row_level_o(row_level), .rows_o(rows), .row_pop_i(row_pop),
      .value_level_o(value_level), .values_o(values), .value_pop_i(value_pop),
      .heap_ready_i(is_ready[Heap]), .heap_data_o(heap_data), .heap_count_o(heap_count),
      .heap_bytes_o(heap_bytes), .longest_o(longest), .is_finished_o(is_decoded), .code_o(page_code)
  );

  assembler #(.Lanes(Lanes)) u_assembler (
      .clk_i, .rst_i(is_held), .form_i(form), .row_level_i(row_level), .rows_i(rows),
      .row_pop_o(row_pop), .value_level_i(value_level), .values_i(values), .value_pop_o(value_pop),
      .is_last_i(is_decoded), .is_finished_o(is_assembled),
      .ready_i(!is_held && is_ready[Values] && is_ready[Validity]),
      .data_o(value_data), .count_o(value_count), .has_validity_o(has_validity),
      .validity_o(validity), .row_count_o(row_count), .null_count_o(null_count)
  );

  write_arbiter #(.Count(3)) u_writes (.*, .streams_i(writes), .streams_o(write_replies));

  write_stream #(.Depth(BufferWords)) u_values (
      .*, .open_i(opens), .region_i(command.values), .ready_o(is_ready[Values]),
      .data_i(value_data), .count_i(value_count), .close_i(is_assembled),
      .is_empty_o(is_empty[Values]), .overflows_o(overflows[Values]),
      .write_o(writes[Values]), .write_i(write_replies[Values])
  );

  write_stream #(.Bytes(1), .Depth(4)) u_validity (
      .*, .open_i(opens), .region_i(command.validity), .ready_o(is_ready[Validity]),
      .data_i(validity), .count_i(bytes_t'(has_validity && is_optional)), .close_i(is_assembled),
      .is_empty_o(is_empty[Validity]), .overflows_o(overflows[Validity]),
      .write_o(writes[Validity]), .write_i(write_replies[Validity])
  );

  write_stream #(.Depth(BufferWords)) u_heap (
      .*, .open_i(opens), .region_i(command.heap), .ready_o(is_ready[Heap]),
      .data_i(heap_data), .count_i(heap_count), .close_i(is_assembled),
      .is_empty_o(is_empty[Heap]), .overflows_o(overflows[Heap]),
      .write_o(writes[Heap]), .write_i(write_replies[Heap])
  );

  assign result_o = '{
          code: code_q,
          first: row_count,
          has_item: state_q inside {GiveNulls, GiveHeapBytes, GiveLongest},
          item: {32'd0, state_q == GiveNulls ? null_count : state_q == GiveHeapBytes ? heap_bytes : longest}
      };

  always_ff @(posedge clk_i) begin
    automatic code_e code = NotRun;
    case (state_q)
      Load: if (command_ends) state_q <= Open;
      Open: if (is_valid) state_q <= Run; else code = BadDescriptor;
      Run: begin
        code = either(page_code, code_if(overflows != '0, OutputFull));
        if (is_assembled) state_q <= GiveNulls;
      end
      Finish: code = code_if(&is_empty, Done);
      default: if (item_ready_i) state_q <= state_e'(state_q + 1'b1);
    endcase
    code_q <= either(code_q, code);
    if (rst_i) {state_q, code_q} <= {Load, NotRun};
  end
endmodule
