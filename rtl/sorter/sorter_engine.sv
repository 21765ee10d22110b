// Runs `Merge`: one pass of a merge tree, from memory to memory.
module sorter_engine
  import accel_pkg::*;
#(
    parameter int RecordBytes = 16,
    // The records of a cycle, which fit a word.
    parameter int Rate = 2,
    parameter int Leaves = 16,
    parameter int BurstWords = 16,
    parameter int CouplerTuples = 32
) (
    input logic clk_i,
    input logic rst_i,

    input  field_t     field_i,
    output field_req_t field_o,
    output result_t    result_o,
    input  logic       item_ready_i,

    output read_req_t  read_o,
    input  read_rsp_t  read_i,
    output write_req_t write_o,
    input  write_rsp_t write_i
);
  localparam int RecordBits = 8 * RecordBytes, MaxParts = 2;

  typedef logic [$clog2(Leaves)-1:0] leaf_t;

  typedef struct packed {
    size_t tree;
    size_t record_bytes;
    size_t payload_bits;
    size_t run_records;
    size_t presort;
    size_t leaves;
  } command_t;

  typedef struct packed {
    region_t target;
    size_t   context_bytes;
  } output_t;

  typedef enum logic [3:0] {
    LoadCommand, Check, CountParts, LoadPart, AddPart, SkipMore, LoadOutput, Open, Merging,
    GiveFinished, GiveLeaves, GiveParts, Finish
  } state_e;

  state_e state_q;
  command_t command;
  region_t part;
  output_t out;
  field_req_t [2:0] requests;
  logic [2:0] ends;

  assign field_o = requests[0] | requests[1] | requests[2] | {2{state_q inside {CountParts, SkipMore}}};

  field_loader #(.Words(6), .Layout("ssssss"), .Width($bits(command))) u_command (
      .*, .field_o(requests[0]), .load_i(state_q == LoadCommand), .ends_o(ends[0]), .fields_o(command)
  );

  field_loader #(.Words(2), .Layout("ws"), .Width($bits(part))) u_part (
      .*, .field_o(requests[1]), .load_i(state_q == LoadPart), .ends_o(ends[1]), .fields_o(part)
  );

  field_loader #(.Words(4), .Layout("ws-s"), .Width($bits(out))) u_output (
      .*, .field_o(requests[2]), .load_i(state_q == LoadOutput), .ends_o(ends[2]), .fields_o(out)
  );

  leaf_t leaf_q;
  logic [1:0] parts[Leaves], parts_left_q;
  logic [63:0] bytes_left_q;
  size_t records_q;
  code_e code_q;
  logic is_good_part;

  read_req_t [Leaves-1:0] reads;
  read_rsp_t [Leaves-1:0] read_replies;
  logic [Leaves-1:0] has_room, has_record, ends_run, pops;
  logic [Leaves-1:0][RecordBits:0] records;

  assign is_good_part = part.bytes != 0 && part.bytes % RecordBytes == 0
      && part.address % addr_t'(RecordBytes) == 0 && has_room[leaf_q];

  read_arbiter #(.Count(Leaves)) u_loader (.*, .streams_i(reads), .streams_o(read_replies));

  for (genvar index = 0; index < Leaves; index++) begin : g_leaf
    leaf #(.RecordBytes(RecordBytes), .BurstWords(BurstWords)) u_leaf (
        .*, .has_room_o(has_room[index]),
        .add_i(state_q == AddPart && is_good_part && leaf_q == leaf_t'(index)), .part_i(part),
        .run_records_i(command.run_records), .runs_i(state_q == Merging),
        .valid_o(has_record[index]), .record_o(records[index]),
        .ends_run_o(ends_run[index]), .pop_i(pops[index]),
        .read_o(reads[index]), .read_i(read_replies[index])
    );
  end

  logic [Rate-1:0][RecordBits:0] tuple;
  logic [Rate-1:0][RecordBits-1:0] data_q;
  logic [RecordBits:0] key_mask_q;
  logic has_tuple, is_ready, is_empty, overflows;
  bytes_t count_q;

  merge_tree #(
      .Rate(Rate), .Leaves(Leaves), .Bits(RecordBits + 1), .CouplerTuples(CouplerTuples)
  ) u_tree (
      .*, .key_mask_i(key_mask_q), .valid_i(has_record), .records_i(records),
      .ends_run_i(ends_run), .pop_o(pops), .valid_o(has_tuple), .tuple_o(tuple),
      .pop_i(has_tuple && is_ready)
  );

  always_ff @(posedge clk_i) begin
    automatic bytes_t count = '0;
    for (int lane = 0; lane < Rate; lane++) begin
      data_q[lane] <= tuple[lane][RecordBits-1:0];
      if (has_tuple && is_ready && !tuple[lane][RecordBits]) count += bytes_t'(RecordBytes);
    end
    count_q <= rst_i ? '0 : count;
  end

  write_stream #(.Bytes(Rate * RecordBytes), .Depth(256)) u_target (
      .*, .open_i(state_q == Open), .region_i(out.target), .is_linked_i(1'b0), .ready_o(is_ready),
      .data_i(data_q), .count_i(count_q), .close_i(state_q > Merging), .is_empty_o(is_empty), .overflows_o(overflows)
  );

  assign result_o = '{
          code: code_q,
          first: records_q,
          has_item: state_q inside {GiveFinished, GiveLeaves, GiveParts},
          item: state_q == GiveFinished ? 1 : state_q == GiveLeaves ? 64'(Leaves) : 64'(parts[leaf_q])
      };

  task automatic fail(code_e code);
    {state_q, code_q} <= {Finish, code};
  endtask

  always_ff @(posedge clk_i) begin
    bytes_left_q <= bytes_left_q - 64'(count_q);
    records_q <= records_q + size_t'(count_q) / RecordBytes;
    case (state_q)
      LoadCommand: if (ends[0]) state_q <= Check;
      Check: begin
        key_mask_q <= {1'b1, {RecordBits{1'b1}} << command.payload_bits};
        if (command.tree != 0 || command.presort != 0 || command.record_bytes != RecordBytes) fail(NoEngine);
        else if (command.leaves != Leaves || command.run_records == 0) fail(BadDescriptor);
        else state_q <= CountParts;
      end
      CountParts:
      if (field_i.valid) begin
        {parts[leaf_q], parts_left_q} <= {2{field_i.word[1:0]}};
        if (field_i.word > 64'(MaxParts)) fail(BadDescriptor);
        else state_q <= field_i.word == 0 ? SkipMore : LoadPart;
      end
      LoadPart: if (ends[1]) state_q <= AddPart;
      AddPart: begin
        {bytes_left_q, parts_left_q} <= {bytes_left_q + 64'(part.bytes), parts_left_q - 2'd1};
        if (!is_good_part) fail(BadDescriptor);
        else state_q <= parts_left_q == 1 ? SkipMore : LoadPart;
      end
      SkipMore: if (field_i.valid) {state_q, leaf_q} <= {&leaf_q ? LoadOutput : CountParts, leaf_q + 1'b1};
      LoadOutput: if (ends[2]) state_q <= Open;
      Open: if (out.context_bytes != 0) fail(NoEngine); else state_q <= Merging;
      Merging: if (bytes_left_q == 0) state_q <= GiveFinished;
      GiveFinished: if (item_ready_i) state_q <= GiveLeaves;
      GiveLeaves: if (item_ready_i) state_q <= GiveParts;
      GiveParts: if (item_ready_i) {state_q, leaf_q} <= {&leaf_q ? Finish : GiveParts, leaf_q + 1'b1};
      default: code_q <= either(code_q, code_if(is_empty, Done));
    endcase
    if (overflows) fail(OutputFull);
    if (rst_i) begin
      {state_q, code_q} <= {LoadCommand, NotRun};
      {leaf_q, bytes_left_q, records_q} <= '0;
    end
  end
endmodule
