// Runs `Filter`: a program over columns in memory, a step at a time, on a stack of masks.
//
//   column ports -> tester -> mask stack -> writer
module filter_engine
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int Rows = 1 << 17,
    parameter int Depth = 8,
    parameter int Ranges = 32,
    parameter int Operands = 32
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
    size_t ranges;
  } step_t;

  typedef enum logic [3:0] {
    LoadCommand, NextOperand, LoadOperand, KeepOperand, CountSteps, NextStep, LoadStep, NextRange,
    LoadRange, KeepRange, CountStrings, Open, Sweep, GiveCount, GiveMask, Finish
  } state_e;

  state_e state_q;
  command_t command;
  operand_t operand;
  step_t step;
  logic [3:0][63:0] bounds;
  field_req_t [3:0] requests;
  logic [3:0] ends;

  assign field_o = requests[0] | requests[1] | requests[2] | requests[3]
      | {2{state_q inside {CountSteps, CountStrings}}};

  field_loader #(.Words(4), .Layout("swss"), .Width($bits(command))) u_command (
      .*, .field_o(requests[0]), .load_i(state_q == LoadCommand), .ends_o(ends[0]), .fields_o(command)
  );

  field_loader #(.Words(9), .Layout("sswsws---"), .Width($bits(operand))) u_operand (
      .*, .field_o(requests[1]), .load_i(state_q == LoadOperand), .ends_o(ends[1]), .fields_o(operand)
  );

  field_loader #(.Words(7), .Layout("sssssss"), .Width($bits(step))) u_step (
      .*, .field_o(requests[2]), .load_i(state_q == LoadStep), .ends_o(ends[2]), .fields_o(step)
  );

  field_loader #(.Words(4), .Layout("wwww"), .Width($bits(bounds))) u_range (
      .*, .field_o(requests[3]), .load_i(state_q == LoadRange), .ends_o(ends[3]), .fields_o(bounds)
  );

  column_t columns[Operands];
  column_t [1:0] used_q;
  operation_e operation;
  size_t operands_q, steps_q, steps_left_q, rows_left_q, set_bits;
  logic [$clog2(Ranges):0] ranges_q;
  logic [$clog2(Depth):0] depth_q, depth_after;
  level_t popped_q;
  logic is_tested, is_good_operand, is_good_step;
  code_e code_q;

  assign operation = operation_e'(step.operation);
  assign is_tested = !(operation inside {Constant, Pop});
  assign depth_after = depth_q - $bits(depth_q)'(operation == Pop) + $bits(depth_q)'(step.combine == 0);

  assign is_good_operand = operand.order < 4 && operand.width inside {[1 : 16]}
      && (order_e'(operand.order) != Float || operand.width inside {4, 8})
      && command.rows * size_t'(operand.width[4:0]) <= operand.values.bytes
      && (operand.validity.bytes == 0 || (command.rows + 7) >> 3 <= operand.validity.bytes);
  assign is_good_step = step.combine < 3 && step.passing < 8
      && (operation != Pop || depth_q != 0) && int'(depth_after) inside {[1 : Depth]}
      && (!is_tested || step.operand < operands_q)
      && (operation != Compare || (step.other < operands_q && used_q[0].order == used_q[1].order
                                                           && used_q[0].order != Text));

  read_req_t [1:0][1:0] reads;
  read_rsp_t [1:0][1:0] read_replies;
  key_t [1:0][Lanes-1:0] keys;
  logic [1:0][Lanes-1:0] is_valid;
  logic [1:0] has_come;
  lanes_t wanted;
  logic takes, has_tested;
  logic [Lanes-1:0] passes;

  assign wanted = lanes_within(rows_left_q, lanes_t'(Lanes));
  assign takes = state_q == Sweep && wanted != 0 && &has_come;

  read_arbiter #(.Count(4)) u_reads (.*, .streams_i(reads), .streams_o(read_replies));

  for (genvar side = 0; side < 2; side++) begin : g_column
    column_port #(.Lanes(Lanes)) u_port (
        .*, .open_i(state_q == Open && is_good_step), .column_i(used_q[side]), .rows_i(command.rows),
        .wanted_i(wanted), .has_come_o(has_come[side]), .take_i(takes), .keys_o(keys[side]),
        .is_valid_o(is_valid[side]), .reads_o(reads[side]), .reads_i(read_replies[side])
    );
  end

  tester #(.Lanes(Lanes), .Ranges(Ranges)) u_tester (
      .*, .operation_i(operation), .is_float_i(used_q[0].order == Float),
      .passing_i(step.passing[2:0]), .on_null_i(step.on_null != 0), .store_i(state_q == KeepRange),
      .low_i({bounds[2], bounds[3]}), .high_i({bounds[0], bounds[1]}), .count_i(ranges_q),
      .valid_i(takes), .has_value_i(is_valid[0] & is_valid[1]), .keys_i(keys[0]), .others_i(keys[1]),
      .valid_o(has_tested), .passes_o(passes)
  );

  word_t mask;
  bytes_t mask_bytes;
  logic is_ready, is_swept, is_empty, overflows;

  mask_stack #(.Lanes(Lanes), .Rows(Rows), .Depth(Depth)) u_stack (
      .clk_i, .rst_i(!(state_q inside {Sweep, GiveCount, GiveMask})), .rows_i(command.rows),
      .operation_i(operation), .constant_i(step.passing[1]), .combine_i(combine_e'(step.combine)),
      .level_i(level_t'(depth_q - 1'b1)), .popped_i(popped_q), .valid_i(has_tested), .passes_i(passes),
      .gives_out_i(state_q == GiveMask), .ready_i(is_ready), .data_o(mask), .count_o(mask_bytes),
      .is_finished_o(is_swept), .set_bits_o(set_bits)
  );

  write_stream #(.Depth(32)) u_mask (
      .*, .open_i(state_q == CountSteps), .region_i(command.mask), .ready_o(is_ready),
      .data_i(mask), .count_i(mask_bytes), .close_i(state_q == Finish),
      .is_empty_o(is_empty), .overflows_o(overflows)
  );

  assign result_o = '{code: code_q, first: steps_q, has_item: state_q == GiveCount, item: 64'(set_bits)};

  task automatic fail(code_e code);
    {state_q, code_q} <= {Finish, code};
  endtask

  // The column as a port reads it for this step.
  function automatic column_t column_at(operand_index_t index, logic has_values, logic has_nulls);
    column_t column = columns[index];
    if (!has_values) column.width = '0;
    column.has_nulls &= has_nulls;
    return column;
  endfunction

  always_ff @(posedge clk_i) begin
    if (takes) rows_left_q <= rows_left_q - size_t'(wanted);
    unique case (state_q)
      LoadCommand: if (ends[0]) state_q <= NextOperand;
      NextOperand:
      if (command.rows > Rows || command.operands > Operands) fail(BadDescriptor);
      else state_q <= operands_q == command.operands ? CountSteps : LoadOperand;
      LoadOperand: if (ends[1]) state_q <= KeepOperand;
      KeepOperand: begin
        columns[operand_index_t'(operands_q)] <= '{
            order_e'(operand.order), 5'(operand.width), operand.values.address,
            operand.validity.bytes != 0, operand.validity.address
        };
        {state_q, operands_q} <= {NextOperand, operands_q + 32'd1};
        if (!is_good_operand) fail(BadDescriptor);
      end
      CountSteps: if (field_i.valid) {state_q, steps_q, steps_left_q} <= {NextStep, {2{field_i.word[31:0]}}};
      NextStep:
      if (steps_left_q != 0) begin
        {state_q, steps_left_q} <= {LoadStep, steps_left_q - 32'd1};
        ranges_q <= '0;
      end else if (depth_q == 0) fail(BadDescriptor);
      else state_q <= GiveMask;
      LoadStep: if (ends[2]) state_q <= NextRange;
      NextRange:
      if (step.operation > size_t'(Compare)) fail(NoEngine);
      else if (step.ranges > Ranges) fail(BadDescriptor);
      else state_q <= size_t'(ranges_q) == step.ranges ? CountStrings : LoadRange;
      LoadRange: if (ends[3]) state_q <= KeepRange;
      KeepRange: {state_q, ranges_q} <= {NextRange, ranges_q + 1'b1};
      CountStrings: begin
        used_q[0] <= column_at(operand_index_t'(step.operand), operation inside {Within, Compare}, is_tested);
        used_q[1] <= column_at(operand_index_t'(step.other), operation == Compare, operation == Compare);
        if (field_i.valid && field_i.word != 0) fail(NoEngine);
        else if (field_i.valid) state_q <= Open;
      end
      Open: begin
        {state_q, depth_q, popped_q} <= {Sweep, depth_after, level_t'(depth_q - 1'b1)};
        rows_left_q <= is_tested ? command.rows : '0;
        if (!is_good_step) fail(BadDescriptor);
      end
      Sweep: if (is_swept) state_q <= GiveCount;
      GiveCount: if (item_ready_i) state_q <= NextStep;
      GiveMask: if (is_swept) state_q <= Finish;
      Finish: code_q <= either(code_q, code_if(is_empty, Done));
    endcase
    if (overflows) fail(OutputFull);
    if (rst_i) begin
      {state_q, code_q} <= {LoadCommand, NotRun};
      {operands_q, steps_q, depth_q} <= '0;
    end
  end
endmodule
