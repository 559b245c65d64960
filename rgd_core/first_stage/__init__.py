"""The first stage X and its cost f(x), stated once as named blocks of columns and rows.

`stage.first_stage(case)` returns them. A block of columns is a `Variable`, and a block of rows is a
`Block`, whose entries index the vector x of all variables and of the intervals' centres u^e.

=========  ===========================  =========================================================
Paper      Name                         Stated in
=========  ===========================  =========================================================
(14a)      the variables' `cost`        `costs.first_stage_costs`
(15a)      each island's balance        the second stage's rows, at u^e with nothing redispatched;
                                        `check.passed_balances_and_lines` checks them
(15b)      `reserve_up_max`,            `generators.add_reserve_limits`, where θ is chosen;
           `reserve_down_max`           else the bounds of `reserve_up` and `reserve_down`
(15c)      `p_max`, `p_min`             `generators.add_output_limits`
(15d)      `ramp_up`                    `generators.add_ramp_limits`
(15e)      `ramp_down`                  `generators.add_ramp_limits`
(15f)      each line's limit            as (15a)
=========  ===========================  =========================================================

Beyond the paper are `commitment`, `starts`, `spinning`, `storage`, the cost curves in `costs`, and
`user_constraints`.
"""
