// Runs `Read`: from uncompressed pages to Arrow buffers. Its pages may come straight from the Snappy
// engine, and its values and their validity may go straight to the filter.
module reader_engine
  import accel_pkg::*;
  import reader_pkg::*;
#(
    // The rows of a cycle: 2 or 4.
    parameter int Lanes = 4,
    parameter int BufferWords = 512,
    parameter int LevelBytes = 1 << 16,
    parameter int PageStrings = 1 << 17,
    parameter int DictionaryBytes = 1280 << 10,
    parameter int DictionaryBanks = 8,
    parameter int Positions = 128
) (
    input logic clk_i,
    input logic rst_i,

    input  field_t     field_i,
    output field_req_t field_o,
    output logic       is_loaded_o,
    // It waits for this once it is loaded, and then knows what it is linked to.
    input  logic       start_i,
    output result_t    result_o,
    input  logic       item_ready_i,

    output read_req_t  [1:0] reads_o,
    input  read_rsp_t  [1:0] reads_i,
    input  logic             is_linked_i,
    output write_req_t [2:0] writes_o,
    input  write_rsp_t [2:0] writes_i
);
  localparam int Pages = 0, Mask = 1, Values = 0, Validity = 1, Heap = 2;

  typedef struct packed {
    region_t pages;
    size_t stored;
    size_t stored_width;
    size_t max_level;
    size_t arrow;
    size_t width;
    size_t part;
    size_t entries;
    size_t skip;
    size_t rows;
    region_t mask;
    region_t values;
    region_t validity;
    region_t heap;
    size_t positions;
  } command_t;

  typedef enum logic [3:0] {
    Load, Check, LoadPattern, Loaded, Open, Run, GiveNulls, GiveHeapBytes, Finish
  } state_e;

  state_e state_q;
  command_t command;
  form_t form;
  field_req_t command_request;
  position_t [Positions-1:0] pattern_q;
  logic [$clog2(Positions):0] pattern_length_q;
  logic command_ends, opens, is_held_q, is_optional_q, is_masked_q, is_valid, loads_position;

  field_loader #(.Words(20), .Layout("wsssssssssswswswswss"), .Width($bits(command_t))) u_command (
      .*, .field_o(command_request), .load_i(state_q == Load), .ends_o(command_ends), .fields_o(command)
  );

  assign form = '{
          stored_e'(command.stored), 5'(command.stored_width),
          output_e'(command.arrow), 5'(command.width)
      };
  assign loads_position = state_q == LoadPattern;
  assign field_o = command_request | {2{loads_position}};
  assign is_loaded_o = state_q >= Loaded;
  assign opens = state_q == Open;

  always_comb begin
    case (form.stored)
      StoredInteger: is_valid = form.arrow == AsValues && form.stored_width inside {4, 8};
      StoredFixed: is_valid = form.arrow == AsValues && form.stored_width == form.width;
      StoredBigEndian: is_valid = form.arrow == AsValues && form.stored_width inside {[1 : form.width]};
      StoredBoolean:
      is_valid = form.arrow inside {AsValues, AsBits} && form.stored_width == 1 && form.width == 1;
      StoredText, StoredUtf8:
      is_valid = form.arrow == AsViews ? form.width == 16 : is_verdict(form.arrow) ? form.width == 1
          : form.arrow == AsOffsets && form.width == 4 && command.skip == 0 && command.mask.bytes == 0;
      default: is_valid = 1'b0;
    endcase
    is_valid &= command.stored < 6 && command.arrow < 6 && command.stored_width <= 16;
    is_valid &= command.width inside {[1 : 16]} && !command.heap.bytes[31] && command.max_level < 256;
    is_valid &= command.mask.bytes == 0 || {command.mask.bytes, 3'b0} >= 35'(command.rows);
    is_valid &= command.positions <= Positions && command.part < 3;
    is_valid &= part_e'(command.part) != OnlyIndices || (form.stored == StoredInteger && form.stored_width == 4);
  end

  word_t pages;
  supply_t supply, mask_supply;
  bits_t take;
  logic [15:0] mask;
  lanes_t mask_take;
  logic [1:0] unused_closed;
  logic unused_fields;

  read_stream #(.Depth(BufferWords)) u_ingester (
      .*, .open_i(opens), .region_i(command.pages), .close_i(1'b0), .is_closed_o(unused_closed[Pages]),
      .data_o(pages), .supply_o(supply), .take_i(take), .read_o(reads_o[Pages]), .read_i(reads_i[Pages])
  );

  // With no mask the region is empty, and the window always valid.
  read_stream #(.Bits(16), .Align(1), .Depth(8)) u_mask (
      .*, .open_i(opens), .region_i(command.mask), .close_i(1'b0), .is_closed_o(unused_closed[Mask]),
      .data_o(mask), .supply_o(mask_supply), .take_i(bits_t'(mask_take)),
      .read_o(reads_o[Mask]), .read_i(reads_i[Mask])
  );

  assign unused_fields = ^{mask_supply.left, mask_supply.is_overrun};

  logic [2:0] is_ready, is_empty, overflows;
  logic [Lanes-1:0] rows;
  value_t [Lanes-1:0] values;
  lanes_t row_level, row_pop, value_level, value_pop;
  word_t heap_data, value_data;
  bytes_t heap_count, value_count;
  logic [7:0] validity;
  logic has_validity, is_decoded, is_assembled;
  size_t heap_bytes, row_count, null_count;
  code_e page_code, code_q;

  page_reader #(
      .Lanes(Lanes), .BufferWords(BufferWords), .LevelBytes(LevelBytes), .PageStrings(PageStrings),
      .DictionaryBytes(DictionaryBytes), .DictionaryBanks(DictionaryBanks), .Positions(Positions)
  ) u_pages (
      .clk_i, .rst_i(is_held_q), .form_i(form), .max_level_i(8'(command.max_level)),
      .part_i(part_e'(command.part)), .entries_i(command.entries),
      .skip_i(command.skip), .rows_i(command.rows), .pattern_i(pattern_q), .pattern_length_i(pattern_length_q),
      .data_i(pages), .supply_i(supply), .take_o(take), .has_mask_i(mask_supply.valid),
      .mask_i(is_masked_q ? Lanes'(mask >> mask_supply.first_bit) : '1), .mask_take_o(mask_take),
      .row_level_o(row_level), .rows_o(rows), .row_pop_i(row_pop),
      .value_level_o(value_level), .values_o(values), .value_pop_i(value_pop),
      .heap_ready_i(is_ready[Heap]), .heap_data_o(heap_data), .heap_count_o(heap_count),
      .heap_bytes_o(heap_bytes), .is_finished_o(is_decoded), .code_o(page_code)
  );

  assembler #(.Lanes(Lanes)) u_assembler (
      .clk_i, .rst_i(is_held_q), .form_i(form), .row_level_i(row_level), .rows_i(rows),
      .row_pop_o(row_pop), .value_level_i(value_level), .values_i(values), .value_pop_o(value_pop),
      .is_last_i(is_decoded), .is_finished_o(is_assembled), .ready_i(is_ready[Values] && is_ready[Validity]),
      .data_o(value_data), .count_o(value_count), .has_validity_o(has_validity),
      .validity_o(validity), .row_count_o(row_count), .null_count_o(null_count)
  );

  write_stream #(.Depth(BufferWords)) u_values (
      .*, .open_i(opens), .region_i(command.values), .ready_o(is_ready[Values]),
      .data_i(value_data), .count_i(value_count), .close_i(is_assembled),
      .is_empty_o(is_empty[Values]), .overflows_o(overflows[Values]),
      .write_o(writes_o[Values]), .write_i(writes_i[Values])
  );

  write_stream #(.Bytes(1), .Depth(32)) u_validity (
      .*, .open_i(opens), .region_i(command.validity), .ready_o(is_ready[Validity]),
      .data_i(validity), .count_i(bytes_t'(has_validity && is_optional_q)), .close_i(is_assembled),
      .is_empty_o(is_empty[Validity]), .overflows_o(overflows[Validity]),
      .write_o(writes_o[Validity]), .write_i(writes_i[Validity])
  );

  write_stream #(.Depth(BufferWords)) u_heap (
      .*, .open_i(opens), .region_i(command.heap), .is_linked_i(1'b0), .ready_o(is_ready[Heap]),
      .data_i(heap_data), .count_i(heap_count), .close_i(is_assembled),
      .is_empty_o(is_empty[Heap]), .overflows_o(overflows[Heap]),
      .write_o(writes_o[Heap]), .write_i(writes_i[Heap])
  );

  assign result_o = '{
          code: code_q,
          first: row_count,
          has_item: state_q inside {GiveNulls, GiveHeapBytes},
          item: {32'd0, state_q == GiveNulls ? null_count : heap_bytes}
      };

  always_ff @(posedge clk_i) begin
    automatic code_e code = is_held_q ? NotRun : either(page_code, code_if(overflows != '0, OutputFull));
    {is_optional_q, is_masked_q} <= {command.max_level != 0, command.mask.bytes != 0};
    unique case (state_q)
      Load: if (command_ends) state_q <= Check;
      Check:
      if (!is_valid) code = BadDescriptor;
      else state_q <= command.positions == 0 ? Loaded : LoadPattern;
      LoadPattern:
      if (field_i.valid) begin
        for (int place = 0; place < Positions; place++) begin
          if (int'(pattern_length_q) == place) pattern_q[place] <= position_t'(field_i.word);
        end
        pattern_length_q <= pattern_length_q + 1'b1;
        if (pattern_length_q + 1'b1 == $bits(pattern_length_q)'(command.positions)) state_q <= Loaded;
      end
      Loaded: if (start_i) state_q <= Open;
      Open: {state_q, is_held_q} <= {Run, 1'b0};
      Run: if (is_assembled) state_q <= GiveNulls;
      GiveNulls, GiveHeapBytes: if (item_ready_i) state_q <= state_e'(state_q + 1'b1);
      Finish: code = either(code, code_if(&is_empty, Done));
    endcase
    code_q <= either(code_q, code);
    if (rst_i) begin
      {state_q, code_q, is_held_q} <= {Load, NotRun, 1'b1};
      {pattern_q, pattern_length_q} <= '0;
    end
  end
endmodule
