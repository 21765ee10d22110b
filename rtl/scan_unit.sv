// A Snappy engine, a reader and a filter, each with a memory port of its own, under one controller.
// A command runs on one of them, or on a chain of them that passes its data on with no trip to memory.
// An engine is held in reset unless it runs, so no command leaves anything to the next.
module scan_unit
  import accel_pkg::*;
  import axi_pkg::*;
  import design_pkg::*;
#(
    parameter logic [IdentityWords-1:0][63:0] Identity = '0
) (
    input logic clk_i,
    input logic rst_i,

    input  logic   start_i,
    input  order_t order_i,
    input  logic   cancel_i,
    output logic   ends_o,

    // The controller's port, and then the engines'.
    output axi_req_t [ScanPorts-1:0] axi_o,
    input  axi_rsp_t [ScanPorts-1:0] axi_i
);
  // The engines are numbered as their opcodes and their ports are.
  localparam int Snappy = int'(Decompress), Reader = int'(Read), Tester = int'(Filter);

  // A chain's descriptor has the reader's fields, and then the filter's and the Snappy engine's, each
  // after a word that says whether they are there.
  typedef enum logic [2:0] {
    Single, LoadReader, AskFilter, LoadFilter, AskSnappy, Chained
  } state_e;

  state_e state_q;
  opcode_e opcode;
  logic runs, is_item_ready, is_reader_loaded, is_filter_loaded, has_listed_q, is_read_q;
  logic [Tester:0] running_q;
  logic [Tester:Snappy] clocks, is_idle, faults;
  // Whether the reader has its pages from the Snappy engine, and gives its values to the filter.
  logic inflates_q, tests_q;
  field_t field;
  field_req_t field_request;
  field_req_t [Tester:Snappy] field_requests;
  result_t result;
  result_t [Tester:0] results;
  code_e code_q;

  controller u_controller (
      .*, .runs_o(runs), .opcode_o(opcode), .field_o(field), .field_i(field_request), .result_i(result),
      .item_ready_o(is_item_ready), .ports_are_idle_i(&is_idle && running_q == '0),
      .port_faults_i(faults != '0), .axi_o(axi_o[0]), .axi_i(axi_i[0])
  );

  // A chain's answer has the reader's items, and then the filter's counts as a list.
  logic [Tester:0] has_turn;

  assign has_turn = state_q == Single ? running_q : {has_listed_q, !is_read_q, 2'b0};

  always_comb begin
    field_request = {2{state_q inside {AskFilter, AskSnappy}}};
    result = '{code: code_q, first: '0, has_item: is_read_q && !has_listed_q, item: 64'(is_read_q && !has_listed_q && tests_q)};
    for (int engine = 0; engine <= Tester; engine++) begin
      if (has_turn[engine] && running_q[engine]) {result.has_item, result.item} = {results[engine].has_item, results[engine].item};
      if (running_q[engine] && (state_q == Single || engine == Reader)) result.first |= results[engine].first;
    end
    // Only the engine that was let out of reset last can be loading.
    for (int engine = Snappy; engine <= Tester; engine++) if (running_q[engine]) field_request |= field_requests[engine];
  end

  always_ff @(posedge clk_i) begin
    automatic logic is_done = running_q != '0 && state_q inside {Single, Chained} && (state_q == Single || has_listed_q);
    automatic code_e fault = NotRun;
    // Damage that the Snappy engine finds may well have confused the others.
    for (int engine = Tester; engine >= 0; engine--) begin
      if (running_q[engine] && results[engine].code != Done) is_done = 1'b0;
      if (running_q[engine] && !(results[engine].code inside {NotRun, Done})) fault = results[engine].code;
    end
    code_q <= either(fault, code_if(is_done, Done));
    is_read_q <= state_q == Chained && results[Reader].code == Done;
    if (is_read_q && is_item_ready) has_listed_q <= 1'b1;

    unique case (state_q)
      Single:
      if (opcode == Chain) {state_q, running_q[Reader]} <= {LoadReader, 1'b1};
      else if (opcode <= Filter) running_q <= 4'b1 << opcode;
      else code_q <= NoEngine;
      LoadReader: if (is_reader_loaded) state_q <= AskFilter;
      AskFilter:
      if (field.valid) {state_q, tests_q, running_q[Tester]} <= {field.word[0] ? LoadFilter : AskSnappy, {2{field.word[0]}}};
      LoadFilter: if (is_filter_loaded) state_q <= AskSnappy;
      AskSnappy: if (field.valid) {state_q, inflates_q, running_q[Snappy]} <= {Chained, {2{field.word[0]}}};
      Chained: ;
    endcase
    if (rst_i || !runs) begin
      {state_q, code_q} <= {Single, NotRun};
      {running_q, inflates_q, tests_q, is_read_q, has_listed_q} <= '0;
    end
  end

  for (genvar engine = Snappy; engine <= Tester; engine++) begin : g_clock
    engine_clock u_clock (.clk_i, .is_needed_i(rst_i || running_q[engine]), .clk_o(clocks[engine]));
  end

  identity #(.Count(IdentityWords), .Words(Identity)) u_identity (
      .clk_i, .rst_i(!running_q[Identify[1:0]]), .result_o(results[0]), .item_ready_i(is_item_ready)
  );

  // The streams as the engines see them, and as their ports do. The first of each kind can be linked.
  read_req_t snappy_read;
  read_rsp_t snappy_read_reply;
  write_req_t snappy_write, snappy_port_write;
  write_rsp_t snappy_write_reply, snappy_port_write_reply;
  read_req_t [1:0] reader_reads, reader_port_reads;
  read_rsp_t [1:0] reader_read_replies, reader_port_read_replies;
  write_req_t [2:0] reader_writes, reader_port_writes;
  write_rsp_t [2:0] reader_write_replies, reader_port_write_replies;
  read_req_t [3:0] filter_reads, filter_port_reads;
  read_rsp_t [3:0] filter_read_replies, filter_port_read_replies;
  write_req_t filter_write;
  write_rsp_t filter_write_reply;

  stream_link u_pages (
      .clk_i, .is_linked_i(inflates_q), .drains_i(is_read_q),
      .write_i(snappy_write), .write_o(snappy_write_reply),
      .port_write_o(snappy_port_write), .port_write_i(snappy_port_write_reply),
      .read_i(reader_reads[0]), .read_o(reader_read_replies[0]),
      .port_read_o(reader_port_reads[0]), .port_read_i(reader_port_read_replies[0])
  );

  for (genvar stream = 0; stream < 2; stream++) begin : g_column
    stream_link u_link (
        .clk_i, .is_linked_i(tests_q), .drains_i(1'b0),
        .write_i(reader_writes[stream]), .write_o(reader_write_replies[stream]),
        .port_write_o(reader_port_writes[stream]), .port_write_i(reader_port_write_replies[stream]),
        .read_i(filter_reads[stream]), .read_o(filter_read_replies[stream]),
        .port_read_o(filter_port_reads[stream]), .port_read_i(filter_port_read_replies[stream])
    );
  end

  assign {reader_port_reads[1], reader_read_replies[1]} = {reader_reads[1], reader_port_read_replies[1]};
  assign {reader_port_writes[2], reader_write_replies[2]} = {reader_writes[2], reader_port_write_replies[2]};
  assign {filter_port_reads[3:2], filter_read_replies[3:2]} = {filter_reads[3:2], filter_port_read_replies[3:2]};

  snappy_engine #(
      .Parsers(SnappyParsers), .QueueDepth(SnappyQueueDepth), .RecycleThreshold(RecycleThreshold)
  ) u_snappy (
      .clk_i(clocks[Snappy]), .rst_i(!running_q[Snappy]), .field_i(field), .field_o(field_requests[Snappy]),
      .result_o(results[Snappy]), .item_ready_i(is_item_ready), .read_o(snappy_read), .read_i(snappy_read_reply),
      .is_linked_i(inflates_q), .write_o(snappy_write), .write_i(snappy_write_reply)
  );

  reader_engine #(
      .Lanes(Lanes), .BufferWords(BufferWords), .LevelBytes(LevelBytes), .PageStrings(PageStrings),
      .DictionaryBytes(DictionaryBytes), .DictionaryBanks(DictionaryBanks), .Positions(PatternPositions)
  ) u_reader (
      .clk_i(clocks[Reader]), .rst_i(!running_q[Reader]), .field_i(field), .field_o(field_requests[Reader]),
      .is_loaded_o(is_reader_loaded), .start_i(state_q inside {Single, Chained}), .result_o(results[Reader]),
      .item_ready_i(is_item_ready), .reads_o(reader_reads), .reads_i(reader_read_replies),
      .is_linked_i(tests_q), .writes_o(reader_writes), .writes_i(reader_write_replies)
  );

  filter_engine #(
      .Lanes(Lanes), .Rows(FilterRows), .Depth(FilterDepth), .Ranges(FilterRanges), .Operands(FilterOperands),
      .SetBytes(KeySetBytes)
  ) u_filter (
      .clk_i(clocks[Tester]), .rst_i(!running_q[Tester]), .field_i(field), .field_o(field_requests[Tester]),
      .is_loaded_o(is_filter_loaded), .result_o(results[Tester]), .item_ready_i(is_item_ready && has_turn[Tester]),
      .is_linked_i(tests_q), .reads_o(filter_reads), .reads_i(filter_read_replies),
      .write_o(filter_write), .write_i(filter_write_reply)
  );

  engine_port u_snappy_port (
      .*, .runs_i(running_q[Snappy]), .is_idle_o(is_idle[Snappy]), .faults_o(faults[Snappy]),
      .reads_i(snappy_read), .reads_o(snappy_read_reply), .writes_i(snappy_port_write),
      .writes_o(snappy_port_write_reply), .axi_o(axi_o[Snappy]), .axi_i(axi_i[Snappy])
  );

  engine_port #(.Reads(2), .Writes(3)) u_reader_port (
      .*, .runs_i(running_q[Reader]), .is_idle_o(is_idle[Reader]), .faults_o(faults[Reader]),
      .reads_i(reader_port_reads), .reads_o(reader_port_read_replies), .writes_i(reader_port_writes),
      .writes_o(reader_port_write_replies), .axi_o(axi_o[Reader]), .axi_i(axi_i[Reader])
  );

  engine_port #(.Reads(4)) u_filter_port (
      .*, .runs_i(running_q[Tester]), .is_idle_o(is_idle[Tester]), .faults_o(faults[Tester]),
      .reads_i(filter_port_reads), .reads_o(filter_port_read_replies), .writes_i(filter_write),
      .writes_o(filter_write_reply), .axi_o(axi_o[Tester]), .axi_i(axi_i[Tester])
  );
endmodule
