// Finds the tags of a slice of 16 bytes each cycle, and the slice's place in the output.
//
// Every byte is decoded as if it were a tag, which gives a map of the tags that would follow each: the
// assumption bit map of Fang and others. Where the first tag starts then chooses a row of the map, and
// that choice is all that one slice passes to the next.
module slice_parser
  import accel_pkg::*;
  import snappy_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input size_t declared_i,

    // Only the last slice may be short. It takes one in every cycle in which it is ready.
    output logic                     ready_o,
    input  place_t                   bytes_i,
    input  logic   [8*SeenBytes-1:0] data_i,
    input  logic                     has_ended_i,

    output logic    valid_o,
    output slice_t  slice_o,
    // The low bits of the places of its first and its last byte of output.
    output target_t first_o,
    output logic    last_block_o,
    input  logic    pop_i,

    output logic  is_finished_o,
    output code_e code_o
);
  localparam int Stages = 9;

  typedef logic [SliceBytes-1:0] tags_t;
  typedef tags_t [SliceBytes-1:0] map_t;

  // The slice in each stage. It has no bytes if there is none.
  logic [8*SeenBytes-1:0] data_q[Stages];
  place_t bytes_q[Stages];

  always_ff @(posedge clk_i) begin
    for (int stage = 0; stage < Stages; stage++) begin
      data_q[stage]  <= stage == 0 ? data_i : data_q[(stage+Stages-1)%Stages];
      bytes_q[stage] <= rst_i ? '0 : stage == 0 ? bytes_i : bytes_q[(stage+Stages-1)%Stages];
    end
  end

  // What the token at a place would do to the next slice.
  typedef struct packed {
    logic is_last;
    // Its end from the start of the next slice, but for the length that follows a long literal's tag.
    logic [7:0] reach;
    // A bit for each byte of that length.
    logic [3:0] length_bytes;
    // The bytes of its tag in the next slice.
    logic [2:0] spill;
  } exit_t;

  map_t next_q, near_map_q, map_q;
  exit_t [2:0][SliceBytes-1:0] exits_q;
  logic [3:0][SliceBytes-1:0][6:0] lengths_q;

  for (genvar at = 0; at < SliceBytes; at++) begin : g_place
    logic [7:0] first;
    logic [6:0] end_q, reached;
    place_t after_q;
    logic is_far_q, is_last;

    // Stage 1: where its tag ends, and where its token does, if that is near.
    assign first = data_q[0][8*at+:8];

    always_ff @(posedge clk_i) begin
      automatic logic [6:0] literal = is_copy_tag(first[1:0]) ? '0 : is_long_tag(first) ? 7'd1 : 7'(first[7:2]) + 7'd1;
      after_q <= place_t'(at) + place_t'(tag_bytes(first));
      end_q <= 7'(at) + 7'(tag_bytes(first)) + literal;
      is_far_q <= is_long_tag(first) && !is_tiny(first[3:2], data_q[0][8*at+12+:28]);
    end

    // Stage 2: the tag that follows it in the slice, or else how it leaves the slice.
    logic [7:0] kept;

    assign kept = data_q[1][8*at+:8];
    assign reached = end_q + (is_long_tag(kept) ? 7'(data_q[1][8*at+8+:4]) : '0);
    assign is_last = is_far_q || reached >= 7'(bytes_q[1]);

    always_ff @(posedge clk_i) begin
      automatic place_t stop = is_last ? bytes_q[1] : place_t'(reached);
      for (int next = 0; next < SliceBytes; next++) begin
        next_q[at][next] <= next == at || (next > at + 1 && !is_last && reached[3:0] == 4'(next));
      end
      exits_q[0][at] <= '{
          is_last: is_last,
          reach: 8'(end_q) - 8'(bytes_q[1]),
          length_bytes: is_long_tag(kept) ? ~(4'b1110 << kept[3:2]) : '0,
          spill: after_q[4] ? after_q[2:0] : '0
      };
      lengths_q[0][at] <= is_copy_tag(kept[1:0]) ? 7'(short_length(kept)) + 7'd1
          : after_q < stop ? 7'(place_t'(stop - after_q)) : '0;
    end
  end

  // Doubles the number of steps that each row of a map looks ahead.
  function automatic map_t squared(map_t map);
    squared = '0;
    for (int from = 0; from < SliceBytes; from++) begin
      squared[from][from] = 1'b1;
      for (int via = from + 2; via < SliceBytes; via++) begin
        if (map[from][via]) squared[from] |= (map[via] & ~tags_t'(0) << via + 2) | tags_t'(1) << via;
      end
    end
  endfunction

  // Stages 3 and 4: a slice has at most eight tags.
  always_ff @(posedge clk_i) begin
    {near_map_q, map_q} <= {squared(squared(next_q)), squared(near_map_q)};
    {exits_q[2:1], lengths_q[3:1]} <= {exits_q[1:0], lengths_q[2:0]};
  end

  // Stage 5: how far into the next slice its first tag starts, and how much of that is still the last tag.
  logic [33:0] skip_q;
  logic [2:0] spill_q;
  tags_t tags_q[4];
  place_t lead_from_q[4], lead_length_q[4];

  always_ff @(posedge clk_i) begin
    automatic logic has_tag = skip_q[33:4] == 0 && 5'(skip_q[3:0]) < bytes_q[4];
    automatic tags_t tags = map_q[skip_q[3:0]];
    automatic exit_t exit = '0;
    automatic logic [3:0][7:0] length = '0;
    for (int at = 0; at < SliceBytes; at++) begin
      if (tags[at] && exits_q[2][at].is_last) begin
        exit |= exits_q[2][at];
        length |= data_q[4][8*at+8+:32];
      end
    end
    for (int at = 0; at < 4; at++) if (!exit.length_bytes[at]) length[at] = '0;
    if (bytes_q[4] != 0) begin
      skip_q  <= (has_tag ? 34'(length) : skip_q) + 34'($signed(has_tag ? exit.reach : -8'(bytes_q[4])));
      spill_q <= has_tag ? exit.spill : '0;
    end
    tags_q[0] <= has_tag ? tags : '0;
    lead_from_q[0] <= place_t'(spill_q);
    lead_length_q[0] <= bytes_q[4] == 0 ? '0 : (has_tag ? place_t'(skip_q[3:0]) : bytes_q[4]) - place_t'(spill_q);
    for (int stage = 1; stage < 4; stage++) begin
      {tags_q[stage], lead_from_q[stage]} <= {tags_q[stage-1], lead_from_q[stage-1]};
      lead_length_q[stage] <= lead_length_q[stage-1];
    end
    if (rst_i) {skip_q, spill_q} <= '0;
  end

  // Stages 6 to 8: the length of its output. No two tags are neighbours.
  logic [3:0][7:0] quarters_q;
  logic [9:0] length_q;
  logic [32:0] end_q;
  target_t start_q;
  logic has_output_q, is_too_long_q, has_ended_q;

  always_ff @(posedge clk_i) begin
    for (int quarter = 0; quarter < 4; quarter++) begin
      automatic logic [1:0][6:0] pairs = '0;
      for (int at = 0; at < 4; at++) if (tags_q[0][4*quarter+at]) pairs[at/2] |= lengths_q[3][4*quarter+at];
      quarters_q[quarter] <= 8'(pairs[0]) + 8'(pairs[1]);
    end
    length_q <= bytes_q[6] == 0 ? '0
        : 10'(quarters_q[0]) + 10'(quarters_q[1]) + 10'(quarters_q[2]) + 10'(quarters_q[3]) + 10'(lead_length_q[1]);
    {start_q, end_q, has_output_q} <= {target_t'(end_q), end_q + 33'(length_q), length_q != 0};
    if (rst_i) {length_q, end_q, has_output_q} <= '0;
  end

  slice_t slice;
  logic is_too_long, is_through;

  assign slice = '{data_q[8], bytes_q[8], tags_q[3], lead_from_q[3], lead_length_q[3]};
  assign is_too_long = end_q > 33'(declared_i);

  // It holds over twice the pipeline, or it would run dry after each stall.
  fifo #(.Width($bits(slice_t) + $bits(target_t) + 1), .Depth(32), .Slack(Stages)) u_slices (
      .*, .push_i(has_output_q && !is_too_long),
      .data_i({slice, start_q, end_q[16] ^ (end_q[15:0] == 0)}), .data_o({slice_o, first_o, last_block_o})
  );

  delay #(.Cycles(Stages)) u_end (.*, .data_i(has_ended_i), .data_o(is_through));

  always_ff @(posedge clk_i) begin
    {is_too_long_q, has_ended_q} <= {is_too_long, is_through};
    is_finished_o <= has_ended_q && !valid_o;
    code_o <= code_if(is_too_long_q || (is_through && (skip_q != 0 || end_q != 33'(declared_i))), SnappyLength);
    if (rst_i) {is_too_long_q, has_ended_q, is_finished_o, code_o} <= {3'b0, NotRun};
  end
endmodule
