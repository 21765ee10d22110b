// The dictionary memory, striped over banks of 8 bytes with a port each. An entry takes 4, 8 or 16
// bytes. Keys are served in order, so one whose bank another has taken waits, with all behind it.
module dictionary
  import accel_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int Bytes = 2 << 20,
    // At least twice the lanes, so that a cycle's entries can always be stored at once.
    parameter int Banks = 8
) (
    input logic clk_i,
    input logic rst_i,

    input logic [4:0] width_i,

    input lanes_t             store_i,
    input value_t [Lanes-1:0] entries_i,

    input  lanes_t             wanted_i,
    input  size_t  [Lanes-1:0] keys_i,
    output lanes_t             served_o,

    // The entries of the keys that were served in the cycle before.
    output lanes_t             given_o,
    output value_t [Lanes-1:0] values_o,
    output code_e              code_o
);
  localparam int Rows = Bytes / 8 / Banks;

  typedef logic [$clog2(Banks)-1:0] bank_t;

  typedef struct packed {
    logic [$clog2(Rows)-1:0] row;
    bank_t bank;
    logic half;
  } place_t;

  size_t entries_q, capacity;
  logic is_narrow, is_wide, stores;
  size_t [Lanes-1:0] keys;
  place_t [Lanes-1:0] places;
  logic [Lanes-1:0] is_beyond;
  lanes_t count;

  assign {is_narrow, is_wide} = {width_i <= 4, width_i > 8};
  assign capacity = is_narrow ? Bytes / 4 : is_wide ? Bytes / 16 : Bytes / 8;
  assign stores = store_i != 0;

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_place
    assign keys[lane] = stores ? entries_q + lane : keys_i[lane];
    assign places[lane] = is_narrow
        ? {keys[lane][$bits(bank_t)+1+:$clog2(Rows)], bank_t'(keys[lane]), keys[lane][$bits(bank_t)]}
        : place_t'(keys[lane] << (is_wide ? 2 : 1));
    assign is_beyond[lane] = lane < count && keys[lane] >= (stores ? capacity : entries_q);
  end

  always_comb begin
    served_o = wanted_i;
    for (int lane = Lanes - 1; lane > 0; lane--) begin
      for (int other = 0; other < lane; other++) begin
        if (lane < wanted_i && places[lane].bank == places[other].bank && places[lane] != places[other]) begin
          served_o = lanes_t'(lane);
        end
      end
    end
  end

  assign count = stores ? store_i : served_o;
  assign code_o = code_if(
      is_beyond != '0, stores ? DictionaryTooLarge : entries_q == 0 ? NoDictionary : BadIndex
  );

  logic [Banks-1:0][1:0][31:0] read;

  for (genvar bank = 0; bank < Banks; bank++) begin : g_bank
    (* ram_style = "ultra" *) logic [1:0][31:0] rows[Rows];
    logic [1:0][31:0] data, read_q;
    logic [$clog2(Lanes)-1:0] user;
    logic is_used;

    always_comb begin
      {is_used, user} = '0;
      for (int lane = Lanes - 1; lane >= 0; lane--) begin
        if (lane < count && places[lane].bank == (bank_t'(bank) & ~bank_t'(is_wide))) begin
          {is_used, user} = {1'b1, $bits(user)'(lane)};
        end
      end
      data = is_wide ? entries_i[user][64*(bank%2)+:64] : entries_i[user][63:0];
      if (is_narrow) data[1] = data[0];
    end

    always_ff @(posedge clk_i) begin
      if (is_used && stores) begin
        for (int half = 0; half < 2; half++) begin
          if (!is_narrow || places[user].half == 1'(half)) rows[places[user].row][half] <= data[half];
        end
      end else if (is_used) begin
        read_q <= rows[places[user].row];
      end
    end

    assign read[bank] = read_q;
  end

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_value
    bank_t bank_q;
    logic  half_q;

    always_ff @(posedge clk_i) {bank_q, half_q} <= {places[lane].bank, places[lane].half};

    assign values_o[lane] = {read[bank_t'(bank_q|bank_t'(1))], read[bank_q][1], read[bank_q][half_q]};
  end

  always_ff @(posedge clk_i) begin
    entries_q <= rst_i ? '0 : entries_q + size_t'(store_i);
    given_o   <= rst_i ? '0 : served_o;
  end
endmodule
