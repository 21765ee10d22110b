// Loads the four lists of an `Aggregate`, from the end of its reset, and opens each column as it comes.
// What a list leaves out is zeros, which read nothing and never overflow.
module program_loader
  import accel_pkg::*;
  import aggregator_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  field_t                 field_i,
    output field_req_t             field_o,
    input  logic   [CountBits-1:0] rows_i,

    output logic    [Columns-1:0] open_o,
    output region_t               values_o,
    output region_t               validity_o,

    output column_t      [    Columns-1:0] columns_o,
    output term_t        [ GroupTerms-1:0] terms_o,
    output accumulator_t [GroupTotals-1:0] accumulators_o,
    output logic         [            3:0] keys_o,
    output logic         [            3:0] totals_o,
    // `Done` once it has all.
    output code_e                          code_o
);
  typedef struct packed {
    size_t   order;
    size_t   width;
    region_t values;
    region_t validity;
    size_t   rotation;
    size_t   null_bits;
  } column_fields_t;

  typedef struct packed {
    size_t   is_constant;
    number_t number;
  } factor_fields_t;

  typedef struct packed {
    size_t subtracts;
    size_t bits;
    factor_fields_t [2:0] parts;
  } term_fields_t;

  typedef struct packed {
    size_t fold;
    size_t source;
  } total_fields_t;

  typedef enum logic [1:0] {
    Keys, Values, Terms, Totals
  } list_e;

  typedef enum logic [2:0] {
    Count, Next, Load, Check, Keep, Finish
  } state_e;

  state_e state_q;
  list_e list_q;
  column_fields_t column;
  term_fields_t term;
  total_fields_t total;
  field_req_t [2:0] requests;
  logic [2:0] ends;
  size_t count_q, value_bytes_q, mask_bytes_q;
  logic [3:0] place_q;
  logic loads, is_good_column, is_good_term, is_good_q;

  assign loads = state_q == Load;
  assign field_o = requests[0] | requests[1] | requests[2] | {2{state_q == Count}};

  field_loader #(.Words(8), .Layout("sswswsss"), .Width($bits(column))) u_column (
      .*, .field_o(requests[0]), .load_i(loads && list_q <= Values), .ends_o(ends[0]), .fields_o(column)
  );
  field_loader #(.Words(8), .Layout("ssswswsw"), .Width($bits(term))) u_term (
      .*, .field_o(requests[1]), .load_i(loads && list_q == Terms), .ends_o(ends[1]), .fields_o(term)
  );
  field_loader #(.Words(2), .Layout("ss"), .Width($bits(total))) u_total (
      .*, .field_o(requests[2]), .load_i(loads && list_q == Totals), .ends_o(ends[2]), .fields_o(total)
  );

  assign values_o = '{column.values.address, value_bytes_q};
  assign validity_o = '{column.validity.address, column.validity.bytes == 0 ? '0 : mask_bytes_q};
  assign open_o = Columns'(state_q == Keep && is_good_q && list_q <= Values) << place_q << (list_q == Values ? GroupKeys : 0);
  assign is_good_column = column.order < 4 && column.width inside {0, 1, 2, 4, 8, 16}
      && column.rotation < SlotBits && column.null_bits < GroupSlots
      && column.values.address[5:0] == 0 && column.validity.address[5:0] == 0
      && value_bytes_q <= column.values.bytes && validity_o.bytes <= column.validity.bytes;

  always_comb begin
    is_good_term = term.subtracts < 2 && term.bits inside {[1 : 64]};
    for (int part = 0; part < 3; part++) begin
      is_good_term &= term.parts[part].is_constant == 1 || (term.parts[part].is_constant == 0
          && term.parts[part].number[63:4] == 0 && term.parts[part].number[3:0] < 4'(GroupValues) + place_q);
    end
  end

  always_ff @(posedge clk_i) begin
    automatic size_t most = list_q == Keys ? GroupKeys : list_q == Values ? GroupValues
        : list_q == Terms ? GroupTerms : GroupTotals;
    value_bytes_q <= '0;
    for (int size = 0; size < 5; size++) if (column.width[size]) value_bytes_q <= size_t'(rows_i) << size;
    mask_bytes_q <= (size_t'(rows_i) + 7) >> 3;
    is_good_q <= list_q <= Values ? is_good_column : list_q == Terms ? is_good_term
        : total.fold < 3 && total.source < Inputs;

    unique case (state_q)
      Count: if (field_i.valid) {state_q, count_q, place_q} <= {Next, field_i.word[31:0], 4'd0};
      Next: begin
        if (list_q == Keys) keys_o <= count_q[3:0];
        totals_o <= count_q[3:0];
        if (count_q > most) {state_q, code_o} <= {Finish, BadDescriptor};
        else if (place_q != count_q[3:0]) state_q <= Load;
        else if (list_q == Totals) {state_q, code_o} <= {Finish, Done};
        else {state_q, list_q} <= {Count, list_e'(list_q + 1'b1)};
      end
      Load: if (ends != '0) state_q <= Check;
      Check: state_q <= Keep;
      Keep: {state_q, code_o, place_q} <= {is_good_q ? Next : Finish, code_if(!is_good_q, BadDescriptor), place_q + 1'b1};
      Finish: ;
    endcase

    for (int place = 0; place < Columns; place++) begin
      if (open_o[place]) begin
        columns_o[place] <= '{
            is_signed: place >= GroupKeys && column.order == 0, is_text: column.order == 3, width: column.width[4:0],
            has_nulls: column.validity.bytes != 0, rotation: column.rotation[$clog2(SlotBits)-1:0],
            null_bits: group_t'(column.null_bits)
        };
      end
    end
    for (int place = 0; place < GroupTerms; place++) begin
      if (state_q == Keep && list_q == Terms && int'(place_q) == place) begin
        {terms_o[place].subtracts, terms_o[place].sign_bits} <= {term.subtracts[0], ~63'd0 << 6'(term.bits - 1)};
        for (int part = 0; part < 3; part++) begin
          terms_o[place].parts[part] <= '{
              term.parts[part].is_constant[0], input_t'(term.parts[part].number), term.parts[part].number
          };
        end
      end
      if (rst_i) terms_o[place] <= '{parts: {3{factor_t'{is_constant: 1'b1, default: '0}}}, default: '0};
    end
    for (int place = 0; place < GroupTotals; place++) begin
      if (state_q == Keep && list_q == Totals && int'(place_q) == place) begin
        accumulators_o[place] <= '{fold_e'(total.fold), input_t'(total.source)};
      end
    end
    if (rst_i) {state_q, list_q, code_o, columns_o} <= {Count, Keys, NotRun, {$bits(columns_o) {1'b0}}};
  end
endmodule
