// Refines one token of its slice a cycle into commands for one bank each, and queues them.
//
// A copy that overlaps what it writes goes in pieces that do not: each is twice the one before.
//
//   slice -> tag -> token -> piece -> commands -> queues
module command_parser
  import accel_pkg::*;
  import snappy_pkg::*;
#(
    parameter int QueueDepth = 8
) (
    input logic clk_i,
    input logic rst_i,

    // Whether its slice has no token left after this cycle.
    output logic    ready_o,
    input  logic    load_i,
    input  slice_t  slice_i,
    input  target_t target_i,
    output logic    is_idle_o,
    // A copy has no offset, or reaches out of the block: backwards, or forwards.
    output logic    has_no_offset_o,
    output logic    reaches_back_o,
    output logic    reaches_on_o,

    // A write is in the queue that the low bits of its bank name, and comes with the high ones.
    output logic   [LiteralQueues-1:0]      has_literal_o,
    output write_t [LiteralQueues-1:0]      literals_o,
    output logic   [LiteralQueues-1:0][1:0] literal_banks_o,
    input  logic   [LiteralQueues-1:0]      pop_literal_i,

    output logic   [Banks-1:0] has_copy_o,
    output share_t [Banks-1:0] copies_o,
    input  logic   [Banks-1:0] pop_copy_i
);
  typedef struct packed {
    logic valid;
    logic [39:0] bytes;
    logic [3:0] at;
    logic is_lead;
    logic is_first;
  } tag_t;

  typedef struct packed {
    logic valid;
    logic is_copy;
    logic is_far;
    logic [15:0] offset;
    // Where a literal's bytes start in the slice.
    place_t from;
    bytes_t length;
    target_t target;
  } token_t;

  slice_t slice_q, tag_slice_q;
  target_t slice_target_q, tag_target_q;
  logic has_lead_q, is_first_q;
  tag_t tag_q;
  token_t token_q, piece_q;
  // Where the piece's whole token ends.
  target_t end_q;
  logic [127:0] token_data_q, piece_data_q;
  logic advances, splits, fetches;

  logic [SliceBytes-1:0] later_tags;
  logic [3:0] at;

  always_comb begin
    automatic logic has_earlier = has_lead_q;
    at = '0;
    for (int place = SliceBytes - 1; place >= 0; place--) if (slice_q.tags[place]) at = 4'(place);
    for (int place = 0; place < SliceBytes; place++) begin
      later_tags[place] = slice_q.tags[place] && has_earlier;
      has_earlier |= slice_q.tags[place];
    end
  end

  // A copy of the block before or after this one is passed over whole.
  assign splits = token_q.valid && token_q.is_copy && !token_q.target[16] && !token_q.is_far
      && token_q.offset[15:6] == 0 && 7'(token_q.offset[5:0]) < token_q.length;
  assign fetches = advances && !splits;
  assign ready_o = (!has_lead_q && slice_q.tags == '0) || (fetches && later_tags == '0);

  function automatic token_t decoded(target_t target);
    logic [7:0] first = tag_q.bytes[7:0];
    logic is_copy = !tag_q.is_lead && is_copy_tag(first[1:0]);
    place_t from = place_t'(tag_q.at) + place_t'(tag_bytes(first));
    place_t room = from < tag_slice_q.bytes ? tag_slice_q.bytes - from : '0;
    logic is_short = is_long_tag(first) ? is_tiny(first[3:2], tag_q.bytes[39:12]) : first[7:6] == 0;
    place_t literal = {1'b0, is_long_tag(first) ? tag_q.bytes[11:8] : first[5:2]};
    return '{
        valid: tag_q.valid,
        is_copy: is_copy,
        is_far: first[1:0] == 3 && tag_q.bytes[39:24] != 0,
        offset: first[1:0] == 1 ? 16'({first[7:5], tag_q.bytes[15:8]}) : tag_q.bytes[23:8],
        from: tag_q.is_lead ? tag_slice_q.lead_from : from,
        length: tag_q.is_lead ? 7'(tag_slice_q.lead_length) : is_copy ? 7'(short_length(first)) + 7'd1
            : is_short && literal < room ? 7'(literal) + 7'd1 : 7'(room),
        target: target
    };
  endfunction

  always_ff @(posedge clk_i) begin
    automatic bytes_t length = splits ? 7'(token_q.offset[5:0]) : token_q.length;
    automatic target_t after_token = token_q.target + target_t'(token_q.length);
    if (fetches) begin
      {has_lead_q, is_first_q, slice_q.tags} <= {2'b0, later_tags};
      tag_q <= '{has_lead_q || slice_q.tags != '0, slice_q.data[{1'b0, at, 3'b0}+:40], at, has_lead_q, is_first_q};
      {tag_slice_q, tag_target_q} <= {slice_q, slice_target_q};
      {token_q, token_data_q} <= {decoded(tag_q.is_first ? tag_target_q : after_token), tag_slice_q.data[127:0]};
    end else if (advances) begin
      token_q.target <= token_q.target + target_t'(token_q.offset[5:0]);
      token_q.length <= token_q.length - 7'(token_q.offset[5:0]);
      token_q.offset[6:0] <= token_q.offset[6:0] << 1;
    end
    if (advances) begin
      {piece_q, piece_data_q, end_q} <= {token_q, token_data_q, after_token};
      piece_q.length <= length;
      piece_q.valid <= token_q.valid && length != 0 && !(token_q.is_copy && token_q.target[16]);
      // Where the copy reads, or where the slice's first byte would be written.
      piece_q.target <= token_q.target - (token_q.is_copy ? target_t'(token_q.offset) : target_t'(token_q.from));
    end
    if (load_i) {slice_q, slice_target_q, has_lead_q, is_first_q} <= {slice_i, target_i, slice_i.lead_length != 0, 1'b1};
    has_no_offset_o <= token_q.valid && token_q.is_copy && !token_q.is_far && token_q.offset == 0;
    if (rst_i) {has_lead_q, slice_q.tags, tag_q.valid, token_q.valid, piece_q.valid, has_no_offset_o} <= '0;
  end

  logic copies, unused_fields;
  span_t span_q;
  logic [3:0] first_bank_q, last_bank_q;
  logic [Banks-1:0] reads_q, can_read;
  logic [1:0][63:0] turned_q;
  logic [4:0] base_q;
  // The place of a literal's first line, without the bits that choose a queue, and the next such place.
  logic [1:0][10:0] quads_q;
  logic [LiteralQueues-1:0][7:0] covered_q;
  logic [LiteralQueues-1:0] writes_q, can_write;

  logic [Banks-1:0] is_before_first;
  logic [7:0] is_turned;

  function automatic logic is_before(logic [1:0] queue, logic [1:0] first);
    return queue < first;
  endfunction

  assign {is_before_first, is_turned} = {~({Banks{1'b1}} << first_bank_q), ~(8'hff << base_q[2:0])};
  assign copies = piece_q.valid && piece_q.is_copy;
  assign advances = (writes_q & ~can_write) == '0 && (reads_q & ~can_read) == '0;
  assign unused_fields = ^{tag_slice_q.tags, tag_slice_q.data[8*SeenBytes-1:128]};

  always_ff @(posedge clk_i) begin
    automatic logic [6:0] last = piece_q.target[6:0] + piece_q.length - 7'd1;
    automatic logic [3:0] first_bank = piece_q.target[6:3];
    automatic logic [Banks-1:0] from_first = {Banks{1'b1}} << first_bank, to_last = ~(~Banks'(1) << last[6:3]);
    automatic logic [15:0] in_slice = 16'(~(~17'd0 << piece_q.length[4:0])) << piece_q.from[3:0];
    automatic logic [LiteralQueues-1:0][7:0] covered = 32'({2{32'(in_slice)}} << piece_q.target[4:0] >> 32);
    automatic logic [1:0][11:0] quads = {piece_q.target[16:5] + 12'd1, piece_q.target[16:5]};
    if (advances) begin
      span_q <= '{piece_q.target[15:7], piece_q.target[2:0], last[2:0], piece_q.offset};
      {first_bank_q, last_bank_q} <= {first_bank, last[6:3]};
      reads_q <= !copies ? '0 : first_bank[3] && !last[6] ? from_first | to_last : from_first & to_last;
      for (int word = 0; word < 2; word++) turned_q[word] <= turned(piece_data_q[64*word+:64], piece_q.target[2:0]);
      {base_q, quads_q, covered_q} <= {piece_q.target[4:0], quads[1][10:0], quads[0][10:0], covered};
      for (int queue = 0; queue < LiteralQueues; queue++) begin
        writes_q[queue] <= piece_q.valid && !piece_q.is_copy && covered[queue] != 0
            && !quads[is_before(2'(queue), piece_q.target[4:3])][11];
      end
    end
    reaches_back_o <= copies && (piece_q.is_far || piece_q.target[16]);
    reaches_on_o <= copies && end_q[16] && end_q[15:0] != 0;
    is_idle_o <= !load_i && !has_lead_q && slice_q.tags == '0 && !tag_q.valid && !token_q.valid && !piece_q.valid;
    if (rst_i) {reads_q, writes_q, reaches_back_o, reaches_on_o} <= '0;
  end

  for (genvar queue = 0; queue < LiteralQueues; queue++) begin : g_literal
    logic [ 1:0] nth;
    logic [10:0] quad;
    logic [63:0] data;

    assign nth  = 2'(queue) - base_q[4:3];
    assign quad = quads_q[is_before(2'(queue), base_q[4:3])];

    // The second line has the end of the slice's first word, and then the start of its second.
    for (genvar place = 0; place < 8; place++) begin : g_byte
      assign data[8*place+:8] = turned_q[!(nth==0||(nth==1&&is_turned[place]))][8*place+:8];
    end

    fifo #(.Width($bits(write_t) + 2), .Depth(QueueDepth)) u_queue (
        .*, .ready_o(can_write[queue]), .push_i(advances && writes_q[queue]),
        .data_i({quad[1:0], quad[10:2], covered_q[queue], data}), .valid_o(has_literal_o[queue]),
        .data_o({literal_banks_o[queue], literals_o[queue]}), .pop_i(pop_literal_i[queue])
    );
  end

  for (genvar bank = 0; bank < Banks; bank++) begin : g_copy
    fifo #(.Width($bits(share_t)), .Depth(QueueDepth)) u_queue (
        .*, .ready_o(can_read[bank]), .push_i(advances && reads_q[bank]),
        .data_i({span_q, first_bank_q == 4'(bank), last_bank_q == 4'(bank), is_before_first[bank]}),
        .valid_o(has_copy_o[bank]), .data_o(copies_o[bank]), .pop_i(pop_copy_i[bank])
    );
  end
endmodule
