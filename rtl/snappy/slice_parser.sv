// Cuts a stream into slices of 16 bytes, one a cycle, and finds the tags of each and its place in the
// output. Every byte is decoded as if it were a tag, and the true ones are chosen in a chain.
module slice_parser
  import accel_pkg::*;
  import snappy_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  size_t                     declared_i,
    input  logic    [8*SeenBytes-1:0] data_i,
    input  supply_t                   supply_i,
    output bytes_t                    take_o,

    output logic   valid_o,
    output slice_t slice_o,
    // The output that it gives.
    output size_t  start_o,
    output size_t  end_o,
    input  logic   pop_i,

    output logic  is_finished_o,
    output code_e code_o
);
  typedef logic [33:0] distance_t;

  // How far into the next slice its first tag starts, and how much of that is still the last tag.
  distance_t skip_q, next_tag;
  place_t tag_rest_q, tag_rest;
  slice_t found, found_q;
  logic has_found_q, finds, places;
  logic [9:0] length;

  assign places = has_found_q && (!valid_o || pop_i);
  assign finds = supply_i.left != 0 && (!has_found_q || places)
      && supply_i.level >= bytes_within(supply_i.left, bytes_t'(SeenBytes));
  assign take_o = finds ? bytes_t'(found.bytes) : '0;

  always_comb begin
    automatic logic [SliceBytes-1:0] reached = skip_q < 34'(SliceBytes) ? 1 << skip_q[3:0] : '0;
    found.data = data_i;
    found.bytes = place_t'(bytes_within(supply_i.left, bytes_t'(SliceBytes)));
    found.lead_from = tag_rest_q;
    found.lead_length = (skip_q < 34'(found.bytes) ? place_t'(skip_q) : found.bytes) - tag_rest_q;
    {next_tag, tag_rest} = {skip_q, 5'd0};
    for (int at = 0; at < SliceBytes; at++) begin
      automatic logic [39:0] tag = data_i[8*at+:40];
      automatic place_t after = place_t'(at) + tag_bytes(tag[7:0]);
      automatic distance_t next = 34'(after) + (is_copy_tag(tag[1:0]) ? '0 : 34'(token_length(tag)));
      found.tags[at] = reached[at] && place_t'(at) < found.bytes;
      if (found.tags[at]) begin
        if (next < 34'(SliceBytes)) reached |= 1 << next[3:0];
        {next_tag, tag_rest} = {next, after[4] ? place_t'(after[3:0]) : '0};
      end
    end
  end

  always_comb begin
    length = 10'(found_q.lead_length);
    for (int at = 0; at < SliceBytes; at++) begin
      if (found_q.tags[at]) begin
        length += 10'(length_in_slice(found_q.data[8*at+:40], place_t'(at), found_q.bytes));
      end
    end
  end

  logic is_cut, is_too_long, is_through;

  assign is_cut = finds && supply_i.left <= SliceBytes && next_tag != 34'(found.bytes);
  assign is_too_long = has_found_q && size_t'(length) > declared_i - end_o;
  assign is_through = supply_i.left == 0 && !has_found_q;
  assign is_finished_o = is_through && !valid_o && end_o == declared_i;
  assign code_o = code_if(is_cut || is_too_long || (is_through && end_o != declared_i), SnappyLength);

  always_ff @(posedge clk_i) begin
    if (finds) {found_q, skip_q, tag_rest_q} <= {found, next_tag - 34'(SliceBytes), tag_rest};
    has_found_q <= finds ? !is_cut : has_found_q && !places;
    if (places) {slice_o, start_o, end_o} <= {found_q, end_o, end_o + size_t'(length)};
    valid_o <= places ? length != 0 && !is_too_long : valid_o && !pop_i;
    if (rst_i) {skip_q, tag_rest_q, has_found_q, valid_o, end_o} <= '0;
  end
endmodule
