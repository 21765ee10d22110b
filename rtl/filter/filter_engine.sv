// Runs `Filter`: a program over columns, a step at a time, on a stack of masks. A program of one step
// may have its column straight from the reader.
//
//   column ports -+-> tester --+-> mask stack -> writer
//                 +-> key set -+
module filter_engine
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int Rows = 1 << 17,
    parameter int Depth = 8,
    parameter int Ranges = 32,
    parameter int Operands = 32,
    parameter int SetBytes = 1 << 20
) (
    input logic clk_i,
    input logic rst_i,

    input  field_t     field_i,
    output field_req_t field_o,
    output logic       is_loaded_o,
    output result_t    result_o,
    input  logic       item_ready_i,

    // The values and the validity of a step's operand, and then those of its other one, or its key set.
    input  logic                  is_linked_i,
    output read_req_t  [1:0][1:0] reads_o,
    input  read_rsp_t  [1:0][1:0] reads_i,
    output write_req_t            write_o,
    input  write_rsp_t            write_i
);
  typedef logic [$clog2(Depth)-1:0] level_t;
  typedef logic [$clog2(Operands)-1:0] operand_index_t;

  typedef struct packed {
    size_t   rows;
    region_t mask;
    size_t   operands;
  } command_t;

  typedef struct packed {
    size_t   order;
    size_t   width;
    region_t values;
    region_t validity;
  } operand_t;

  typedef struct packed {
    size_t combine;
    size_t operation;
    size_t operand;
    size_t other;
    size_t passing;
    size_t on_null;
    region_t key_set;
    size_t is_bloom;
    logic [63:0] base;
    size_t ranges;
  } step_t;

  typedef enum logic [3:0] {
    LoadCommand, NextOperand, LoadOperand, KeepOperand, CountSteps, NextStep, LoadStep, NextRange,
    LoadRange, KeepRange, Check, Open, Sweep, GiveCount, Finish
  } state_e;

  state_e state_q;
  command_t command;
  operand_t operand;
  step_t step;
  logic [3:0][63:0] bounds;
  field_req_t [3:0] requests;
  logic [3:0] ends;

  assign field_o = requests[0] | requests[1] | requests[2] | requests[3] | {2{state_q == CountSteps}};
  assign is_loaded_o = state_q >= Open;

  field_loader #(.Words(4), .Layout("swss"), .Width($bits(command))) u_command (
      .*, .field_o(requests[0]), .load_i(state_q == LoadCommand), .ends_o(ends[0]), .fields_o(command)
  );

  field_loader #(.Words(6), .Layout("sswsws"), .Width($bits(operand))) u_operand (
      .*, .field_o(requests[1]), .load_i(state_q == LoadOperand), .ends_o(ends[1]), .fields_o(operand)
  );

  field_loader #(.Words(11), .Layout("sssssswssws"), .Width($bits(step))) u_step (
      .*, .field_o(requests[2]), .load_i(state_q == LoadStep), .ends_o(ends[2]), .fields_o(step)
  );

  field_loader #(.Words(4), .Layout("wwww"), .Width($bits(bounds))) u_range (
      .*, .field_o(requests[3]), .load_i(state_q == LoadRange), .ends_o(ends[3]), .fields_o(bounds)
  );

  typedef logic [$clog2(Rows):0] rows_t;

  (* ram_style = "distributed" *) column_t columns[Operands];
  column_t [1:0] used_q;
  operation_e operation;
  size_t operands_q, steps_q, steps_left_q, value_bytes_q, mask_bytes_q, set_bits;
  logic [$clog2(Ranges):0] ranges_q;
  logic [$clog2(Depth):0] depth_q, depth_after;
  level_t popped_q;
  logic reads_column, is_tested_q, probes_q, is_good_operand, is_good_step;
  code_e code_q;

  assign operation = operation_e'(step.operation);
  assign reads_column = !(operation inside {Constant, Pop});
  assign depth_after = depth_q - $bits(depth_q)'(operation == Pop) + $bits(depth_q)'(step.combine == 0);

  logic [1:0] has_values;

  for (genvar side = 0; side < 2; side++) begin : g_check
    assign has_values[side] = used_q[side].width inside {1, 2, 4, 8, 16} && used_q[side].values.address[5:0] == 0
        && (used_q[side].values.bytes != 0 || command.rows == 0);
  end

  assign is_good_operand = operand.order < 4 && operand.width inside {[1 : 16]}
      && (order_e'(operand.order) != Float || operand.width inside {4, 8}) && operand.validity.address[2:0] == 0
      && (operand.values.bytes == 0 || value_bytes_q <= operand.values.bytes)
      && (operand.validity.bytes == 0 || mask_bytes_q <= operand.validity.bytes);
  assign is_good_step = step.combine < 3 && step.passing < 8
      && (operation != Pop || depth_q != 0) && int'(depth_after) inside {[1 : Depth]}
      && (!reads_column || step.operand < operands_q)
      && (!is_tested_q || has_values[0]) && (!probes_q || has_values[1])
      && (!is_linked_i || (steps_q == 1 && operation inside {Within, Probe}))
      && (!probes_q || (step.key_set.bytes inside {[8 : SetBytes]} && step.key_set.bytes[2:0] == 0 && step.is_bloom < 2))
      && (operation != Compare || (step.other < operands_q && used_q[0].order == used_q[1].order
          && used_q[0].order != Text && has_values[1]));

  // A step that tests values takes `Lanes` rows at a time, and any other a word of a mask.
  key_t [1:0][Lanes-1:0] keys;
  mask_t [1:0] validity;
  mask_t gathered_q;
  logic [1:0] has_come;
  // The takes after the next. It is negative once there are none.
  rows_t later_q;
  logic [$clog2(MaskRows/Lanes)-1:0] beat_q, tested_beat_q;
  logic is_sweeping_q, takes, ends_word, has_keys, has_tested, ends_tested_word, has_word_q, is_ready;
  logic has_searched, ends_searched_word, has_probed, ends_probed_word, loads, stores;
  logic [Lanes-1:0] has_value, passes, passes_search, has_probed_value, is_found;
  logic [Lanes-1:0][63:0] probes;
  // The rows of the key set's memory that are yet to be loaded, less one.
  logic [$clog2(SetBytes/16/Lanes):0] unloaded_q;

  assign loads = is_sweeping_q && !unloaded_q[$bits(unloaded_q)-1] && has_come[1];
  assign takes = is_sweeping_q && unloaded_q[$bits(unloaded_q)-1] && !later_q[$bits(rows_t)-1]
      && has_come[0] && (has_come[1] || probes_q) && is_ready;
  assign ends_word = !is_tested_q || &beat_q || later_q == 0;

  for (genvar side = 0; side < 2; side++) begin : g_column
    column_port #(.Lanes(Lanes)) u_port (
        .*, .open_i(state_q == Open && is_good_step), .column_i(used_q[side]), .mask_bytes_i(mask_bytes_q),
        .has_come_o(has_come[side]), .is_last_i(later_q == 0),
        .take_i(side == 1 && probes_q ? loads : takes), .ends_word_i(ends_word), .validity_o(validity[side]),
        .keys_o(keys[side]), .reads_o(reads_o[side]), .reads_i(reads_i[side])
    );
  end

  delay #(.Width(Lanes + 1), .Cycles(3)) u_keys (
      .*, .data_i({takes && is_tested_q, validity[0][Lanes*beat_q+:Lanes] & validity[1][Lanes*beat_q+:Lanes]}),
      .data_o({has_keys, has_value})
  );

  delay #(.Cycles(5 + $clog2(Ranges))) u_ends (.*, .data_i(ends_word), .data_o(ends_searched_word));
  delay #(.Cycles(3)) u_stores (.*, .data_i(loads), .data_o(stores));
  delay #(.Cycles(3 + ProbeCycles)) u_probe_ends (.*, .data_i(ends_word), .data_o(ends_probed_word));
  delay #(.Width(Lanes + 1), .Cycles(ProbeCycles)) u_probes (
      .*, .data_i({has_keys && probes_q, has_value}), .data_o({has_probed, has_probed_value})
  );

  key_set #(.Lanes(Lanes), .Bytes(SetBytes)) u_set (
      .clk_i, .rst_i(!is_sweeping_q), .is_bloom_i(step.is_bloom[0]), .base_i(step.base),
      .words_i(step.key_set.bytes[$clog2(SetBytes):3]), .store_i(stores), .data_i(keys[1]),
      .keys_i(probes), .is_found_o(is_found)
  );

  assign {has_tested, ends_tested_word} = probes_q ? {has_probed, ends_probed_word} : {has_searched, ends_searched_word};

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    assign probes[lane] = keys[0][lane][63:0];
    assign passes[lane] = !probes_q ? passes_search[lane]
        : has_probed_value[lane] ? step.passing[5'(is_found[lane])] : step.on_null[0];
  end

  tester #(.Lanes(Lanes), .Ranges(Ranges)) u_tester (
      .*, .compares_i(operation == Compare), .is_float_i(used_q[0].order == Float),
      .passing_i(step.passing[2:0]), .on_null_i(step.on_null[0]), .store_i(state_q == KeepRange),
      .low_i({bounds[2], bounds[3]}), .high_i({bounds[0], bounds[1]}), .count_i(ranges_q),
      .valid_i(has_keys), .has_value_i(has_value), .keys_i(keys[0]), .others_i(keys[1]),
      .valid_o(has_searched), .passes_o(passes_search)
  );

  always_ff @(posedge clk_i) begin
    if (takes) {later_q, beat_q} <= {later_q - 1'b1, beat_q + 1'b1};
    if (loads) unloaded_q <= unloaded_q - 1'b1;
    if (has_tested) tested_beat_q <= tested_beat_q + 1'b1;
    for (int beat = 0; beat < MaskRows / Lanes; beat++) begin
      if (int'(tested_beat_q) == beat) gathered_q[Lanes*beat+:Lanes] <= passes;
    end
    if (!is_tested_q) gathered_q <= (step.passing[1] ? validity[0] : '0) | (step.on_null[0] ? ~validity[0] : '0);
    has_word_q <= is_tested_q ? has_tested && ends_tested_word : takes;
    if (!is_sweeping_q) begin
      {beat_q, tested_beat_q, has_word_q} <= '0;
      later_q <= $signed(rows_t'(command.rows - 1)) >>> (is_tested_q ? $clog2(Lanes) : $clog2(MaskRows));
      unloaded_q <= probes_q ? $bits(unloaded_q)'((step.key_set.bytes - 1) >> $clog2(16 * Lanes)) : '1;
    end
  end

  mask_t mask;
  bytes_t mask_bytes;
  logic is_swept, is_last_step_q, is_empty, overflows;

  mask_stack #(.Rows(Rows), .Depth(Depth)) u_stack (
      .clk_i, .rst_i(!is_sweeping_q), .rows_i(rows_t'(command.rows)), .combine_i(combine_e'(step.combine)),
      .level_i(level_t'(depth_q - 1'b1)), .pops_i(operation == Pop), .popped_i(popped_q),
      .valid_i(has_word_q), .word_i(gathered_q), .data_o(mask), .count_o(mask_bytes),
      .is_finished_o(is_swept), .set_bits_o(set_bits)
  );

  write_stream #(.Bytes($bits(mask_t) / 8), .Depth(64)) u_mask (
      .*, .open_i(state_q == CountSteps), .region_i(command.mask), .is_linked_i(1'b0), .ready_o(is_ready),
      .data_i(mask), .count_i(is_last_step_q && state_q == Sweep ? mask_bytes : '0), .close_i(state_q == Finish),
      .is_empty_o(is_empty), .overflows_o(overflows)
  );

  assign result_o = '{code: code_q, first: steps_q, has_item: state_q == GiveCount, item: 64'(set_bits)};

  task automatic fail(code_e code);
    {state_q, code_q} <= {Finish, code};
  endtask

  // The column as a port reads it for this step.
  function automatic column_t column_at(operand_index_t index, logic reads_values, logic has_nulls);
    column_t column = columns[index];
    if (!reads_values) {column.width, column.values.bytes} = '0;
    column.has_nulls &= has_nulls;
    return column;
  endfunction

  always_ff @(posedge clk_i) begin
    // An operand's width comes four words before the end of it.
    value_bytes_q <= size_t'(rows_t'(command.rows)) * size_t'(operand.width[4:0]);
    mask_bytes_q <= (size_t'(rows_t'(command.rows)) + 7) >> 3;
    {is_tested_q, probes_q} <= {operation inside {Within, Compare, Probe}, operation == Probe};
    unique case (state_q)
      LoadCommand: if (ends[0]) state_q <= NextOperand;
      NextOperand:
      if (command.rows > Rows || command.operands > Operands) fail(BadDescriptor);
      else state_q <= operands_q == command.operands ? CountSteps : LoadOperand;
      LoadOperand: if (ends[1]) state_q <= KeepOperand;
      KeepOperand: begin
        columns[operand_index_t'(operands_q)] <= '{
            order_e'(operand.order), 5'(operand.width),
            {operand.values.address, operand.values.bytes == 0 ? 32'd0 : value_bytes_q},
            operand.validity.bytes != 0, operand.validity.address
        };
        {state_q, operands_q} <= {NextOperand, operands_q + 32'd1};
        if (!is_good_operand) fail(BadDescriptor);
      end
      CountSteps: if (field_i.valid) {state_q, steps_q, steps_left_q} <= {NextStep, {2{field_i.word[31:0]}}};
      NextStep:
      if (steps_left_q != 0) begin
        {state_q, steps_left_q, is_last_step_q} <= {LoadStep, steps_left_q - 32'd1, steps_left_q == 1};
        ranges_q <= '0;
      end else if (depth_q == 0) fail(BadDescriptor);
      else state_q <= Finish;
      LoadStep: if (ends[2]) state_q <= NextRange;
      NextRange:
      if (step.operation > size_t'(Probe) || step.ranges > Ranges || step.on_null > 1) fail(BadDescriptor);
      else state_q <= size_t'(ranges_q) == step.ranges ? Check : LoadRange;
      LoadRange: if (ends[3]) state_q <= KeepRange;
      KeepRange: {state_q, ranges_q} <= {size_t'(ranges_q) + 1 == step.ranges ? Check : LoadRange, ranges_q + 1'b1};
      Check: begin
        used_q[0] <= column_at(operand_index_t'(step.operand), is_tested_q, reads_column);
        used_q[1] <= column_at(operand_index_t'(step.other), operation == Compare, operation == Compare);
        if (probes_q) used_q[1] <= '{order: Signed, width: 16, values: step.key_set, default: '0};
        state_q <= Open;
      end
      Open: begin
        {state_q, depth_q, popped_q, is_sweeping_q} <= {Sweep, depth_after, level_t'(depth_q - 1'b1), is_good_step};
        if (!is_good_step) fail(BadDescriptor);
      end
      Sweep: if (is_swept) state_q <= GiveCount;
      GiveCount: if (item_ready_i) {state_q, is_sweeping_q} <= {NextStep, 1'b0};
      Finish: code_q <= either(code_q, code_if(is_empty, Done));
    endcase
    if (overflows) fail(OutputFull);
    if (rst_i) begin
      {state_q, code_q} <= {LoadCommand, NotRun};
      {operands_q, steps_q, depth_q, is_sweeping_q} <= '0;
    end
  end
endmodule
