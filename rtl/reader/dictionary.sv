// The dictionary memory, striped over banks of 8 bytes with a port each. An entry takes 4, 8 or 16
// bytes. Keys are served in order, so one whose bank another has taken waits, with all behind it.
//
//   places -+-> queue of keys -> conflicts -+-> banks -> lanes
//           +---------- entries ------------+
module dictionary
  import accel_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int Bytes = 1280 << 10,
    // At least twice the lanes, so that a cycle's entries can always be stored at once.
    parameter int Banks = 8
) (
    input logic clk_i,
    input logic rst_i,

    input logic [4:0] width_i,
    // Whether the values are entries, in the first lanes, or keys. It may change only while it is not busy.
    input logic       stores_i,

    output logic               ready_o,
    input  logic   [Lanes-1:0] lanes_i,
    input  value_t [Lanes-1:0] values_i,

    input  logic               ready_i,
    output logic   [Lanes-1:0] lanes_o,
    output value_t [Lanes-1:0] values_o,
    output logic               is_busy_o,
    output code_e              code_o
);
  localparam int Rows = Bytes / 8 / Banks;
  // From a lane's turn to its entry: the bank's address, its read and its output.
  localparam int BankCycles = 3;

  typedef logic [$clog2(Banks)-1:0] bank_t;
  typedef logic [$clog2(Rows)-1:0] row_t;

  typedef struct packed {
    row_t row;
    bank_t bank;
    logic half;
  } place_t;

  size_t entries_q, limit_q;
  logic is_narrow_q, is_wide_q;
  size_t [Lanes-1:0] keys_q;
  place_t [Lanes-1:0] places, queued, turns_q;
  logic [Lanes-1:0] has_key_q, has_turn_q, is_beyond_q;
  value_t [1:0][Lanes-1:0] entries_in_q;
  lanes_t level, served;
  logic is_empty;

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_place
    assign places[lane] = is_narrow_q
        ? {keys_q[lane][$bits(bank_t)+1+:$clog2(Rows)], bank_t'(keys_q[lane]), keys_q[lane][$bits(bank_t)]}
        : place_t'(keys_q[lane] << (is_wide_q ? 2 : 1));
  end

  lane_fifo #(.Width($bits(place_t)), .Lanes(Lanes)) u_keys (
      .*, .push_i(stores_i ? '0 : has_key_q), .data_i(places), .level_o(level), .data_o(queued),
      .pop_i(served), .is_empty_o(is_empty)
  );

  always_comb begin
    served = ready_i ? level : '0;
    for (int lane = Lanes - 1; lane > 0; lane--) begin
      for (int other = 0; other < lane; other++) begin
        if (ready_i && lane < level && queued[lane].bank == queued[other].bank && queued[lane] != queued[other]) begin
          served = lanes_t'(lane);
        end
      end
    end
  end

  always_ff @(posedge clk_i) begin
    {is_narrow_q, is_wide_q} <= {width_i <= 4, width_i > 8};
    limit_q <= !stores_i ? entries_q : is_narrow_q ? Bytes / 4 : is_wide_q ? Bytes / 16 : Bytes / 8;
    if (stores_i) entries_q <= entries_q + size_t'($countones(lanes_i));
    for (int lane = 0; lane < Lanes; lane++) begin
      keys_q[lane] <= stores_i ? entries_q + lane : values_i[lane][31:0];
      is_beyond_q[lane] <= has_key_q[lane] && keys_q[lane] >= limit_q;
    end
    {has_key_q, entries_in_q} <= {lanes_i, entries_in_q[0], values_i};
    {has_turn_q, turns_q} <= stores_i ? {has_key_q, places} : {~({Lanes{1'b1}} << served), queued};
    code_o <= code_if(is_beyond_q != '0, stores_i ? DictionaryTooLarge : entries_q == 0 ? NoDictionary : BadIndex);
    if (rst_i) {entries_q, has_key_q, has_turn_q, is_beyond_q, code_o} <= {32'd0, {3 * Lanes{1'b0}}, NotRun};
  end

  logic [Banks-1:0][1:0][31:0] read;

  for (genvar bank = 0; bank < Banks; bank++) begin : g_bank
    (* ram_style = "ultra" *) logic [1:0][31:0] rows[Rows];
    logic [1:0][31:0] data_q, read_q, out_q;
    logic [1:0] writes_q;
    row_t row_q;
    logic [$clog2(Lanes)-1:0] user;
    logic is_used;

    always_comb begin
      {is_used, user} = '0;
      for (int lane = Lanes - 1; lane >= 0; lane--) begin
        if (has_turn_q[lane] && turns_q[lane].bank == (bank_t'(bank) & ~bank_t'(is_wide_q))) begin
          {is_used, user} = {1'b1, $bits(user)'(lane)};
        end
      end
    end

    always_ff @(posedge clk_i) begin
      automatic logic [63:0] data = is_wide_q ? entries_in_q[1][user][64*(bank%2)+:64] : entries_in_q[1][user][63:0];
      {row_q, data_q} <= {turns_q[user].row, is_narrow_q ? data[31:0] : data[63:32], data[31:0]};
      writes_q <= !is_used || !stores_i ? '0 : is_narrow_q ? 2'b01 << turns_q[user].half : 2'b11;
      if (writes_q != '0) begin
        for (int half = 0; half < 2; half++) if (writes_q[half]) rows[row_q][half] <= data_q[half];
      end else begin
        read_q <= rows[row_q];
      end
      out_q <= read_q;
    end

    assign read[bank] = out_q;
  end

  logic [BankCycles-1:0][Lanes-1:0] is_reading_q;

  assign is_busy_o = has_key_q != '0 || !is_empty || has_turn_q[0] || is_reading_q != '0 || lanes_o[0];

  always_ff @(posedge clk_i) begin
    {lanes_o, is_reading_q} <= rst_i ? '0 : {is_reading_q, stores_i ? {Lanes{1'b0}} : has_turn_q};
  end

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_value
    bank_t bank;
    logic  half;

    delay #(.Width($bits(bank_t) + 1), .Cycles(BankCycles)) u_place (
        .clk_i, .rst_i(1'b0), .data_i({turns_q[lane].bank, turns_q[lane].half}), .data_o({bank, half})
    );

    always_ff @(posedge clk_i) values_o[lane] <= {read[bank_t'(bank|bank_t'(1))], read[bank][1], read[bank][half]};
  end
endmodule
