// Reads the headers of delta-coded data from the end of its reset, and says which bits are steps.
module block_aligner
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    // Whether something follows the data, so that the last miniblock's padding must go too.
    input logic is_followed_i,

    // A varint, and the four widths after it.
    input  logic    [8*(MaxVarintBytes+4)-1:0] data_i,
    input  supply_t                            supply_i,
    output bytes_t                             take_o,

    // The steps at the front of the window. The first value comes as a step of no bits.
    input  logic          ready_i,
    output lanes_t        steps_o,
    output logic   [ 2:0] bit_o,
    output logic   [ 6:0] width_o,
    output logic   [63:0] minimum_o,

    output logic  is_counted_o,
    output size_t count_o,
    output logic  is_through_o,
    output code_e code_o
);
  localparam int MaxMiniblocks = 256, MaxWidth = 64;
  // A miniblock's groups of eight steps.
  typedef logic [23:0] groups_t;

  typedef enum logic [3:0] {
    BlockLength, Miniblocks, Count, First, Divide, GiveFirst, Minimum, Widths, Steps, Padding, Through
  } state_e;

  state_e state_q;
  // The groups of a block, which the divider turns into those of a miniblock, a bit a cycle.
  groups_t groups_q;
  logic [8:0] miniblocks_q, miniblock_q, remainder_q;
  logic [4:0] divided_q;
  logic [3:0][7:0] widths[MaxMiniblocks/4];
  size_t steps_left_q, padding_q;
  logic [26:0] miniblock_left_q;

  varint_t varint;
  bytes_t width_bytes, needed;
  logic [7:0] width;
  lanes_t steps;
  logic [9:0] reached, trial;
  logic reads_varint, moves, is_bad_width;

  assign varint = read_varint(data_i[8*MaxVarintBytes-1:0]);
  assign reads_varint = state_q inside {BlockLength, Miniblocks, Count, First, Minimum};
  assign width_bytes = bytes_within(size_t'(9'(miniblocks_q - miniblock_q)), 4);
  assign width = widths[miniblock_q[7:2]][miniblock_q[1:0]];
  assign is_bad_width = state_q == Steps && int'(width) > MaxWidth;
  assign steps = lanes_within(steps_left_q, lanes_t'(Lanes));
  assign reached = 10'(bit_o) + 10'(steps) * 10'(width[6:0]);
  assign trial = {remainder_q, groups_q[$bits(groups_t)-1]};

  always_comb begin
    case (state_q)
      Minimum: needed = varint.bytes + width_bytes;
      Widths: needed = width_bytes;
      Steps: needed = 7'((reached + 10'd7) >> 3);
      Padding: needed = bytes_within(padding_q, bytes_t'(WordBytes));
      default: needed = reads_varint ? varint.bytes : '0;
    endcase
  end

  assign moves = ready_i && needed <= supply_i.level && !is_bad_width && code_o == NotRun;
  assign take_o = !moves ? '0 : state_q == Steps ? reached[9:3] : needed;
  assign steps_o = !moves ? '0 : state_q == Steps ? steps : lanes_t'(state_q == GiveFirst);
  assign width_o = state_q == Steps ? width[6:0] : '0;
  assign is_counted_o = state_q > Count;
  assign is_through_o = state_q == Through;

  task automatic keep_widths(logic [31:0] four);
    automatic logic is_last = miniblock_q + 9'(width_bytes) == miniblocks_q;
    widths[miniblock_q[7:2]] <= four;
    miniblock_q <= is_last ? '0 : miniblock_q + 9'd4;
    miniblock_left_q <= {groups_q, 3'b0};
    state_q <= is_last ? Steps : Widths;
  endtask

  task automatic give_steps();
    automatic logic [26:0] left = miniblock_left_q - 27'(steps);
    automatic logic ends_block = left == 0 && miniblock_q + 9'd1 == miniblocks_q;
    {bit_o, steps_left_q} <= {reached[2:0], steps_left_q - size_t'(steps)};
    miniblock_left_q <= left == 0 ? {groups_q, 3'b0} : left;
    miniblock_q <= ends_block ? '0 : miniblock_q + 9'(left == 0);
    padding_q <= size_t'((34'(left) * 34'(width[6:0]) + 34'(reached[2:0])) >> 3);
    if (steps_left_q == size_t'(steps)) state_q <= is_followed_i ? Padding : Through;
    else if (ends_block) state_q <= Minimum;
  endtask

  always_ff @(posedge clk_i) begin
    if (moves) begin
      case (state_q)
        BlockLength: begin
          {state_q, groups_q} <= {Miniblocks, groups_t'(varint.value >> 3)};
          if (varint.value[63:27] != 0) code_o <= Unsupported;
          if (varint.value == 0 || varint.value[2:0] != 0) code_o <= BadDeltaHeader;
        end
        Miniblocks: begin
          {state_q, miniblocks_q} <= {Count, 9'(varint.value)};
          if (varint.value > 64'(MaxMiniblocks)) code_o <= Unsupported;
          if (varint.value == 0) code_o <= BadDeltaHeader;
        end
        Count: begin
          {state_q, count_o, steps_left_q} <= {First, varint.value[31:0], varint.value[31:0] - 32'd1};
          if (varint.value[63:32] != 0) code_o <= BadDeltaHeader;
        end
        First: {state_q, minimum_o} <= {count_o == 0 ? Through : Divide, unzigzag(varint.value)};
        Divide: begin
          automatic logic goes = trial >= 10'(miniblocks_q);
          remainder_q <= 9'(goes ? trial - 10'(miniblocks_q) : trial);
          {groups_q, divided_q} <= {groups_t'({groups_q, goes}), divided_q + 5'd1};
          if (int'(divided_q) == $bits(groups_t) - 1) state_q <= GiveFirst;
        end
        GiveFirst: begin
          state_q <= steps_left_q == 0 ? Through : Minimum;
          if (remainder_q != 0) code_o <= BadDeltaHeader;
        end
        Minimum, Widths: begin
          if (state_q == Minimum) minimum_o <= unzigzag(varint.value);
          keep_widths(32'(data_i >> {state_q == Minimum ? varint.bytes[3:0] : 4'd0, 3'b0}));
        end
        Steps: give_steps();
        Padding: begin
          padding_q <= padding_q - size_t'(needed);
          if (padding_q == size_t'(needed)) state_q <= Through;
        end
        default: ;
      endcase
      if (reads_varint && varint.bytes > MaxVarintBytes) code_o <= BadDeltaHeader;
    end
    if (code_o == NotRun && is_cut_short(supply_i, needed)) code_o <= Truncated;
    if (code_o == NotRun && is_bad_width) code_o <= BadDeltaHeader;
    if (rst_i) begin
      {state_q, code_o} <= {BlockLength, NotRun};
      {miniblock_q, remainder_q, divided_q, bit_o} <= '0;
    end
  end
endmodule
