// The controller, one engine of each kind, and the two memory ports. It runs one command at a time.
// An engine is held in reset unless it runs, so no command leaves anything to the next.
//
// The built-in board `kernel` describes these parameters to the model.
module accel_core
  import accel_pkg::*;
  import axi_pkg::*;
#(
    parameter int ClockKhz = 250_000,
    // At most 4,096, since a region's length has 32 bits.
    parameter int MemoryMib = 4096,
    parameter int JobsInFlight = 8,
    // The rows that the reader and the filter take in a cycle: 2 or 4.
    parameter int Lanes = 4,

    parameter int SnappyParsers = 6,
    parameter int SnappyQueueDepth = 8,
    parameter int RecycleThreshold = 8,

    parameter int BufferWords = 512,
    parameter int LevelBytes = 64 << 10,
    parameter int PageStrings = 1 << 17,
    parameter int DictionaryBytes = 2 << 20,
    parameter int DictionaryBanks = 8,

    parameter int FilterRows = 1 << 17,
    parameter int FilterDepth = 8,
    parameter int FilterRanges = 32,
    parameter int FilterOperands = 32,

    // The driver's widest records have 16 bytes, and it pads the others to this.
    parameter int RecordBytes = 16,
    parameter int SorterRate = 2,
    parameter int SorterLeaves = 16,
    parameter int SorterBurstWords = 16,
    parameter int CouplerTuples = 32
) (
    input logic clk_i,
    input logic rst_i,

    // When this falls before the end, all but the ports is reset.
    input  logic           runs_i,
    input  region_t        descriptor_i,
    input  logic    [63:0] cycle_limit_i,
    output logic           ends_o,
    output logic           is_idle_o,

    // The controller's port, and then the engines'.
    output axi_req_t [1:0] axi_o,
    input  axi_rsp_t [1:0] axi_i
);
  localparam int Version = 2;
  localparam int Identify = 0, Decompress = 1, Read = 2, Filter = 3, Merge = 4, Opcodes = 5;

  // The engines' counts are 1. The filter has no string matcher, and the sorter no presorter or flash.
  localparam int IdentityCount = 21;
  localparam logic [IdentityCount-1:0][63:0] IdentityWords = {
    64'(ClockKhz), 64'(MemoryMib) << 20, 64'(JobsInFlight), 64'd1, 64'd1, 64'd1,
    64'(DictionaryBytes), 64'(PageStrings),
    64'(FilterRows), 64'(FilterDepth), 64'(FilterRanges), 64'(FilterOperands), 64'd0,
    64'd1, 64'd1, 64'(SorterLeaves), 64'(SorterRate * RecordBytes), 64'(RecordBytes), 64'd0,
    64'd0, 64'd0
  };

  logic [Opcodes-1:0] started, running;
  field_t field;
  logic is_item_ready;
  logic [1:0] is_port_idle, faults;

  // Those of each engine, and of the one that runs.
  field_req_t [Opcodes-1:1] field_requests;
  result_t [Opcodes-1:0] results;
  read_req_t [Opcodes-1:1] reads;
  write_req_t [Opcodes-1:1] writes;
  field_req_t field_request;
  result_t result;
  read_req_t read, own_read;
  write_req_t write, own_write;
  read_rsp_t read_reply, own_read_reply;
  write_rsp_t write_reply, own_write_reply;
  word_t word, own_word;

  assign running   = runs_i ? started : '0;
  assign is_idle_o = &is_port_idle;

  always_comb begin
    {field_request, result, read, write} = '0;
    if (started[Identify]) result = results[Identify];
    for (int engine = Decompress; engine < Opcodes; engine++) begin
      if (started[engine]) begin
        field_request |= field_requests[engine];
        result |= results[engine];
        read |= reads[engine];
        write |= writes[engine];
      end
    end
  end

  controller #(.Opcodes(Opcodes), .Version(Version)) u_controller (
      .*, .rst_i(rst_i || !runs_i), .running_o(started), .field_o(field), .field_i(field_request),
      .result_i(result), .item_ready_o(is_item_ready), .own_port_is_idle_i(is_port_idle[0]),
      .data_port_is_idle_i(is_port_idle[1]), .port_faults_i(faults != '0),
      .read_o(own_read), .read_i(own_read_reply), .word_i(own_word),
      .write_o(own_write), .write_i(own_write_reply)
  );

  axi_port u_own_port (
      .*, .flush_i(!runs_i), .is_idle_o(is_port_idle[0]), .faults_o(faults[0]),
      .read_i(own_read), .read_o(own_read_reply), .word_o(own_word),
      .write_i(own_write), .write_o(own_write_reply), .axi_o(axi_o[0]), .axi_i(axi_i[0])
  );

  axi_port u_data_port (
      .*, .flush_i(running == '0), .is_idle_o(is_port_idle[1]), .faults_o(faults[1]),
      .read_i(read), .read_o(read_reply), .word_o(word),
      .write_i(write), .write_o(write_reply), .axi_o(axi_o[1]), .axi_i(axi_i[1])
  );

  logic clocks[Opcodes-1:1];

  for (genvar engine = Decompress; engine < Opcodes; engine++) begin : g_clock
    engine_clock u_clock (.clk_i, .is_needed_i(rst_i || running[engine]), .clk_o(clocks[engine]));
  end

  identity #(.Version(Version), .Count(IdentityCount), .Words(IdentityWords)) u_identity (
      .clk_i, .rst_i(!running[Identify]), .result_o(results[Identify]), .item_ready_i(is_item_ready)
  );

  snappy_engine #(
      .Parsers(SnappyParsers), .QueueDepth(SnappyQueueDepth), .RecycleThreshold(RecycleThreshold)
  ) u_snappy (
      .clk_i(clocks[Decompress]), .rst_i(!running[Decompress]),
      .field_i(field), .field_o(field_requests[Decompress]),
      .result_o(results[Decompress]), .item_ready_i(is_item_ready), .read_o(reads[Decompress]),
      .read_i(read_reply), .word_i(word), .write_o(writes[Decompress]), .write_i(write_reply)
  );

  reader_engine #(
      .Lanes(Lanes), .BufferWords(BufferWords), .LevelBytes(LevelBytes), .PageStrings(PageStrings),
      .DictionaryBytes(DictionaryBytes), .DictionaryBanks(DictionaryBanks)
  ) u_reader (
      .clk_i(clocks[Read]), .rst_i(!running[Read]),
      .field_i(field), .field_o(field_requests[Read]),
      .result_o(results[Read]), .item_ready_i(is_item_ready), .read_o(reads[Read]),
      .read_i(read_reply), .word_i(word), .write_o(writes[Read]), .write_i(write_reply)
  );

  filter_engine #(
      .Lanes(Lanes), .Rows(FilterRows), .Depth(FilterDepth), .Ranges(FilterRanges),
      .Operands(FilterOperands)
  ) u_filter (
      .clk_i(clocks[Filter]), .rst_i(!running[Filter]),
      .field_i(field), .field_o(field_requests[Filter]),
      .result_o(results[Filter]), .item_ready_i(is_item_ready), .read_o(reads[Filter]),
      .read_i(read_reply), .word_i(word), .write_o(writes[Filter]), .write_i(write_reply)
  );

  sorter_engine #(
      .RecordBytes(RecordBytes), .Rate(SorterRate), .Leaves(SorterLeaves),
      .BurstWords(SorterBurstWords), .CouplerTuples(CouplerTuples)
  ) u_sorter (
      .clk_i(clocks[Merge]), .rst_i(!running[Merge]),
      .field_i(field), .field_o(field_requests[Merge]),
      .result_o(results[Merge]), .item_ready_i(is_item_ready), .read_o(reads[Merge]),
      .read_i(read_reply), .word_i(word), .write_o(writes[Merge]), .write_i(write_reply)
  );
endmodule
