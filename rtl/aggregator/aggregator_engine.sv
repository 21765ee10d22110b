// Runs `Aggregate`: folds columns into partial groups, `Lanes` rows a cycle. A row that finds its slot
// taken, or has a number or a string that does not fit, is marked in a mask and left to the host.
//
//   lane ports -> lanes -+-> group writer -> groups
//                        +-> bit packer ---> mask
module aggregator_engine
  import accel_pkg::*;
  import aggregator_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  field_t     field_i,
    output field_req_t field_o,
    output result_t    result_o,
    input  logic       item_ready_i,

    // The values and the validity of each key, and then those of each value column.
    output read_req_t  [Columns-1:0][1:0] reads_o,
    input  read_rsp_t  [Columns-1:0][1:0] reads_i,
    output write_req_t [        1:0]      writes_o,
    input  write_rsp_t [        1:0]      writes_i
);
  localparam int Groups = 0, Left = 1, LaneCycles = GroupTerms * TermCycles;

  typedef struct packed {
    size_t   rows;
    region_t groups;
    region_t left;
  } command_t;

  typedef enum logic [2:0] {
    LoadCommand, Check, LoadProgram, Sweep, WriteGroups, GiveLeft, Finish
  } state_e;

  state_e state_q;
  command_t command;
  field_req_t command_request, program_request;
  logic command_ends, is_held_q;
  logic [Columns-1:0] opens, has_come;
  region_t values_region, validity_region;
  column_t [Columns-1:0] columns;
  term_t [GroupTerms-1:0] terms;
  accumulator_t [GroupTotals-1:0] accumulators;
  logic [3:0] keys, totals;
  code_e program_code, code_q;

  assign field_o = command_request | (state_q == LoadProgram ? program_request : '0);

  field_loader #(.Words(5), .Layout("swsws"), .Width($bits(command))) u_command (
      .*, .field_o(command_request), .load_i(state_q == LoadCommand), .ends_o(command_ends), .fields_o(command)
  );

  program_loader u_program (
      .clk_i, .rst_i(is_held_q), .field_i, .field_o(program_request), .rows_i(CountBits'(command.rows)),
      .open_o(opens), .values_o(values_region), .validity_o(validity_region), .columns_o(columns),
      .terms_o(terms), .accumulators_o(accumulators), .keys_o(keys), .totals_o(totals), .code_o(program_code)
  );

  value_t [Columns-1:0][Lanes-1:0] values;
  logic [Columns-1:0][Lanes-1:0] is_null;
  logic [Lanes-1:0] is_row, counts, has_claimed, pops, is_left_q;
  logic [1:0] is_ready, is_empty, overflows;
  lanes_t level, taken, ported, swept, swept_q;
  logic takes, is_swept, is_drained, has_left_byte, has_item, is_written;
  logic [7:0] left_byte;

  assign takes = state_q == Sweep && level != 0 && &has_come && is_ready[Left];
  assign taken = takes ? level : '0;
  assign is_row = ~({Lanes{1'b1}} << ported);

  countdown #(.Lanes(Lanes)) u_rows (.clk_i, .load_i(is_held_q), .value_i(command.rows), .take_i(taken), .level_o(level));

  delay #(.Width($bits(lanes_t)), .Cycles(PortCycles)) u_ported (.*, .data_i(taken), .data_o(ported));
  delay #(.Width($bits(lanes_t)), .Cycles(LaneCycles)) u_swept (.*, .data_i(ported), .data_o(swept));
  delay #(.Cycles(PortCycles + LaneCycles + 1)) u_end (.*, .data_i(state_q >= Sweep && level == 0), .data_o(is_swept));
  delay #(.Cycles(AccumulatorCycles)) u_drained (.*, .data_i(is_swept), .data_o(is_drained));

  for (genvar column = 0; column < Columns; column++) begin : g_column
    lane_port u_port (
        .clk_i, .rst_i, .open_i(opens[column]), .values_i(values_region), .validity_i(validity_region),
        .column_i(columns[column]), .has_come_o(has_come[column]), .take_i(takes), .values_o(values[column]),
        .is_null_o(is_null[column]), .reads_o(reads_o[column]), .reads_i(reads_i[column])
    );
  end

  group_t [Lanes-1:0] claimed;
  tag_t [Lanes-1:0] tags;
  state_t [Lanes-1:0] states;
  group_t shown;
  value_t item;
  size_t groups, left_q;

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    value_t [Columns-1:0] own_values;
    logic [Columns-1:0] own_nulls;

    for (genvar column = 0; column < Columns; column++) begin : g_column
      assign {own_values[column], own_nulls[column]} = {values[column][lane], is_null[column][lane]};
    end

    group_lane u_lane (
        .clk_i, .rst_i, .columns_i(columns), .terms_i(terms), .accumulators_i(accumulators),
        .valid_i(is_row[lane]), .values_i(own_values), .is_null_i(own_nulls), .counts_o(counts[lane]),
        .has_claimed_o(has_claimed[lane]), .claimed_o(claimed[lane]), .pop_i(pops[lane]), .shown_i(shown),
        .tag_o(tags[lane]), .state_o(states[lane])
    );
  end

  group_writer u_groups (
      .clk_i, .rst_i(!is_drained), .keys_i(keys), .totals_i(totals), .has_claimed_i(has_claimed),
      .claimed_i(claimed), .pop_o(pops), .shown_o(shown), .tags_i(tags), .states_i(states),
      .ready_i(is_ready[Groups]), .valid_o(has_item), .item_o(item), .groups_o(groups), .is_finished_o(is_written)
  );

  bit_packer #(.Lanes(Lanes)) u_left (
      .*, .bits_i(is_left_q), .count_i(swept_q), .flush_i(is_swept), .valid_o(has_left_byte), .byte_o(left_byte)
  );

  write_stream #(.Bytes($bits(item) / 8)) u_records (
      .*, .open_i(state_q == Check), .region_i(command.groups), .is_linked_i(1'b0), .ready_o(is_ready[Groups]),
      .data_i(item), .count_i(has_item ? 16 : 0), .close_i(state_q > WriteGroups), .is_empty_o(is_empty[Groups]),
      .overflows_o(overflows[Groups]), .write_o(writes_o[Groups]), .write_i(writes_i[Groups])
  );

  write_stream #(.Bytes(1), .Depth(32)) u_mask (
      .*, .open_i(state_q == Check), .region_i(command.left), .is_linked_i(1'b0), .ready_o(is_ready[Left]),
      .data_i(left_byte), .count_i(bytes_t'(has_left_byte)), .close_i(state_q >= WriteGroups),
      .is_empty_o(is_empty[Left]), .overflows_o(overflows[Left]), .write_o(writes_o[Left]), .write_i(writes_i[Left])
  );

  assign result_o = '{code: code_q, first: groups, has_item: state_q == GiveLeft, item: 64'(left_q)};

  always_ff @(posedge clk_i) begin
    automatic code_e code = code_if(overflows != '0, OutputFull);
    {is_left_q, swept_q} <= {~({Lanes{1'b1}} << swept) & ~counts, swept};
    left_q <= left_q + size_t'($countones(is_left_q));
    unique case (state_q)
      LoadCommand: if (command_ends) state_q <= Check;
      Check:
      if (command.rows > GroupRows) code = BadDescriptor;
      else {state_q, is_held_q} <= {LoadProgram, 1'b0};
      LoadProgram:
      if (program_code == Done) state_q <= Sweep;
      else code = either(code, program_code);
      Sweep: if (is_drained) state_q <= WriteGroups;
      WriteGroups: if (is_written) state_q <= GiveLeft;
      GiveLeft: if (item_ready_i) state_q <= Finish;
      Finish: code = either(code, code_if(&is_empty, Done));
    endcase
    code_q <= either(code_q, code);
    if (rst_i) {state_q, code_q, is_held_q, left_q, is_left_q, swept_q} <= {LoadCommand, NotRun, 1'b1, 32'd0, {Lanes + 3{1'b0}}};
  end
endmodule
