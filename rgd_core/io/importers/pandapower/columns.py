"""What rgd does with each of pandapower's tables and columns. Any that is not here is warned of."""

from dataclasses import dataclass
from enum import Enum


class NoEffect(Enum):
    """Why a column cannot change a DC dispatch."""

    LABEL = "it names, places or groups an element"
    AC = "it concerns reactive power or voltages, and a DC flow has every voltage at nominal"
    LOSS = "it concerns a branch's losses or temperature, and a DC flow has no losses"
    FAULT = "it serves only short-circuit or unbalanced calculations"
    SLACK = "it shares out a power flow's imbalance or turns all angles, and a dispatch has neither"
    STEPS = "it is for a controller, and taps and steps are held where they stand"
    STUDY = "it holds results, or the settings of another calculation"


@dataclass(frozen=True)
class TableColumns:
    """One table's columns, as words."""

    required: str = ""  # modelled, and a number in every row that is in service
    modelled: str = ""
    left_out: str = ""  # a warning names each that is set
    consequence: str = ""  # of leaving those out
    no_effect: tuple[tuple[NoEffect, str], ...] = ()

    @property
    def known(self) -> set[str]:
        """Every column that is accounted for."""
        unused = (words for _, words in (*self.no_effect, *_IN_ANY_TABLE))
        words = " ".join(["in_service", self.required, self.modelled, self.left_out, *unused])
        return set(words.split())


LABEL = NoEffect.LABEL
AC = NoEffect.AC
LOSS = NoEffect.LOSS
FAULT = NoEffect.FAULT
SLACK = NoEffect.SLACK
STEPS = NoEffect.STEPS
STUDY = NoEffect.STUDY

_IN_ANY_TABLE = (
    (LABEL, "name type std_type zone geo coords description"),
    # What pandapower's converters from PowerFactory and CIM add.
    (LABEL, "chr_name for_name pf_name sernum folder_id substat equipment line_idx section_idx"),
    (LABEL, "origin_id origin_class"),
    (STUDY, "pf_converged"),
)
_RANGE = "controllable min_p_mw max_p_mw"
_REACTIVE_RANGE = "min_q_mvar max_q_mvar"
_CAPABILITY = "id_q_capability_characteristic reactive_capability_curve curve_style"
_TAP = "tap_side tap_neutral tap_step_percent tap_step_degree tap_pos tap_changer_type"
_TAP_TABLE = "id_characteristic_table tap_dependency_table"
_WEATHER = (
    "alpha temperature_degree_celsius tdpf wind_speed_m_per_s wind_angle_degree emissivity "
    "conductor_outer_diameter_m air_temperature_degree_celsius solar_radiation_w_per_sq_m "
    "reference_temperature_degree_celsius solar_absorptivity r_theta_kelvin_per_mw mc_joule_per_m_k"
)
_ASYMMETRIC = TableColumns(
    required="bus p_a_mw p_b_mw p_c_mw scaling",
    no_effect=(
        (AC, "q_a_mvar q_b_mvar q_c_mvar"),
        (FAULT, "sn_a_mva sn_b_mva sn_c_mva sn_mva current_source"),
    ),
)

TABLES = {
    "bus": TableColumns(required="vn_kv", no_effect=((AC, "min_vm_pu max_vm_pu"),)),
    "load": TableColumns(
        required="bus p_mw scaling",
        modelled=_RANGE,
        no_effect=(
            (AC, f"q_mvar sn_mva {_REACTIVE_RANGE} const_z_p_percent const_i_p_percent"),
            (AC, "const_z_q_percent const_i_q_percent const_z_percent const_i_percent"),
        ),
    ),
    "sgen": TableColumns(
        required="bus p_mw scaling",
        modelled=_RANGE,
        no_effect=(
            (AC, f"q_mvar {_REACTIVE_RANGE} {_CAPABILITY}"),
            (FAULT, "sn_mva current_source k rx generator_type lrc_pu max_ik_ka kappa"),
        ),
    ),
    "storage": TableColumns(
        required="bus p_mw scaling",
        modelled=_RANGE,
        left_out="soc_percent min_e_mwh max_e_mwh",
        consequence="Storage has no energy limit, as in pandapower's power flow of one moment",
        no_effect=((AC, f"q_mvar sn_mva {_REACTIVE_RANGE}"),),
    ),
    "gen": TableColumns(
        required="bus p_mw scaling",
        modelled=f"{_RANGE} slack",
        no_effect=(
            (AC, f"vm_pu min_vm_pu max_vm_pu {_REACTIVE_RANGE} {_CAPABILITY}"),
            (FAULT, "sn_mva vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent"),
            (SLACK, "slack_weight"),
        ),
    ),
    "ext_grid": TableColumns(
        required="bus",
        modelled="min_p_mw max_p_mw",
        no_effect=(
            (AC, f"vm_pu controllable {_REACTIVE_RANGE}"),
            (FAULT, "s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max r0x0_min x0x_max x0x_min"),
            (SLACK, "slack_weight va_degree"),
        ),
    ),
    "motor": TableColumns(
        required="bus pn_mech_mw loading_percent efficiency_percent scaling",
        no_effect=((AC, "cos_phi"), (FAULT, "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx")),
    ),
    "asymmetric_load": _ASYMMETRIC,
    "asymmetric_sgen": _ASYMMETRIC,
    "shunt": TableColumns(
        required="bus p_mw step",
        modelled="vn_kv id_characteristic_table step_dependency_table",
        no_effect=((AC, "q_mvar"), (STEPS, "max_step")),
    ),
    "ward": TableColumns(required="bus ps_mw pz_mw", no_effect=((AC, "qs_mvar qz_mvar"),)),
    "xward": TableColumns(
        required="bus ps_mw pz_mw x_ohm",
        no_effect=((AC, "qs_mvar qz_mvar vm_pu"), (LOSS, "r_ohm"), (SLACK, "slack_weight")),
    ),
    "switch": TableColumns(
        required="bus element",
        modelled="et closed z_ohm",
        left_out="in_ka",
        consequence="A switch has no limit",
    ),
    "line": TableColumns(
        required="from_bus to_bus length_km x_ohm_per_km parallel",
        modelled="max_i_ka df max_loading_percent",
        no_effect=(
            (AC, "c_nf_per_km"),
            (LOSS, f"r_ohm_per_km g_us_per_km {_WEATHER}"),
            (FAULT, "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree"),
        ),
    ),
    "trafo": TableColumns(
        required="hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent "
        "shift_degree parallel",
        modelled=f"{_TAP} {_TAP.replace('tap_', 'tap2_')} {_TAP_TABLE} df max_loading_percent "
        "leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
        no_effect=(
            (STEPS, "tap_min tap_max tap2_min tap2_max tap_set_vm_pu"),
            (FAULT, "vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vector_group"),
            (FAULT, "oltc power_station_unit xn_ohm rn_ohm pt_percent"),
        ),
    ),
    "trafo3w": TableColumns(
        required="hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv "
        "vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent "
        "pfe_kw i0_percent shift_mv_degree shift_lv_degree",
        modelled=f"{_TAP} {_TAP_TABLE} tap_at_star_point loss_side max_loading_percent",
        no_effect=(
            (STEPS, "tap_min tap_max"),
            (FAULT, "vector_group vk0_x vkr0_x vk0_hv_percent vk0_mv_percent vk0_lv_percent"),
            (FAULT, "vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent"),
        ),
    ),
    "impedance": TableColumns(
        required="from_bus to_bus xft_pu sn_mva",
        left_out="xtf_pu",
        consequence="An impedance has its xft_pu both ways",
        no_effect=(
            (AC, "bf_pu bt_pu"),
            (LOSS, "rft_pu rtf_pu gf_pu gt_pu"),
            (FAULT, "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu"),
        ),
    ),
    "dcline": TableColumns(
        required="from_bus to_bus",
        modelled="p_mw min_p_mw max_p_mw",
        left_out="loss_percent loss_mw",
        consequence="A DC line has no losses",
        no_effect=(
            (AC, "vm_from_pu vm_to_pu min_q_from_mvar min_q_to_mvar max_q_from_mvar max_q_to_mvar"),
        ),
    ),
    "poly_cost": TableColumns(
        required="element cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
        modelled="et",
        left_out="redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
        consequence="The prices of regulation are generated",
        no_effect=((AC, "cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2"),),
    ),
    "pwl_cost": TableColumns(required="element", modelled="et power_type points"),
    "trafo_characteristic_table": TableColumns(
        modelled="id_characteristic step voltage_ratio angle_deg vk_percent vkr_percent "
        "vk_hv_percent vkr_hv_percent vk_mv_percent vkr_mv_percent vk_lv_percent vkr_lv_percent"
    ),
    "shunt_characteristic_table": TableColumns(
        modelled="id_characteristic step p_mw", no_effect=((AC, "q_mvar"),)
    ),
}

# The network's other entries, besides its results and what begins with an underscore.
MODELLED_ENTRIES = ("sn_mva",)
NO_EFFECT_ENTRIES = {
    name: reason
    for reason, names in (
        (LABEL, "name version format_version std_types group bus_geodata line_geodata"),
        (AC, "f_hz svc ssc q_capability_curve_table q_capability_characteristic"),
        (STEPS, "characteristic trafo_characteristic_spline shunt_characteristic_spline"),
        (STUDY, "converged OPF_converged measurement output_writer"),
    )
    for name in names.split()
}
