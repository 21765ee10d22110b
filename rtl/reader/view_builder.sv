// Makes the view of each wanted string, and sends a long one to the heap.
module view_builder
  import accel_pkg::*;
  import reader_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    // Every string goes to the heap, whatever its length, and has no view.
    input logic   is_bulk_i,
    input logic   valid_i,
    input piece_t piece_i,

    output logic   has_view_o,
    output value_t view_o,
    output word_t  heap_data_o,
    output bytes_t heap_count_o,
    output size_t  heap_bytes_o
);
  // The longest string that a view holds in itself.
  localparam size_t Inline = 12;

  logic is_first_q, is_long;
  bytes_t heap_count;

  assign is_long = piece_i.length > Inline;
  assign heap_count = valid_i && (is_bulk_i || (piece_i.is_wanted && is_long)) ? piece_i.count : '0;

  always_ff @(posedge clk_i) begin
    if (valid_i) is_first_q <= piece_i.is_last;
    has_view_o <= valid_i && is_first_q && piece_i.is_wanted && !is_bulk_i;
    view_o <= is_long ? {heap_bytes_o, 32'd0, piece_i.data[31:0], piece_i.length}
        : {piece_i.data[95:0] & ~(~96'd0 << {piece_i.length[3:0], 3'b0}), piece_i.length};
    {heap_data_o, heap_count_o, heap_bytes_o} <= {piece_i.data, heap_count, heap_bytes_o + size_t'(heap_count)};
    if (rst_i) {is_first_q, has_view_o, heap_count_o, heap_bytes_o} <= {2'b10, 7'd0, 32'd0};
  end
endmodule
