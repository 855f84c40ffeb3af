"""Cooperative secondary control of droop-controlled inverters, on a directed graph.

From Bidram, Davoudi, Lewis and Qu, "Secondary control of microgrids based on distributed cooperative control of
multi-agent systems" (2013). Each inverter droops, ω = ω_n − m P and v = V_n − n Q, and this law moves ω_n and V_n:

    dω_n/dt = −c_ω (Σ a_ij (ω_i − ω_j) + g_i (ω_i − ω_ref)) − c_P Σ a_ij (m_i P_i − m_j P_j)
    dV_n/dt = −c_v (Σ a_ij (v_i − v_j) + g_i (v_i − v_ref)) + n_i dQ_i/dt

The a_ij are the links' weights. Only a pinned unit, with g_i > 0, knows the references.
"""

import gridflock

VOLTAGE_DROOP = 0.04  # of gridflock's inverters, in p.u. for their whole rating


class Bidram(gridflock.Law):
    defaults = {"g": 0.0, "c_omega": 1.0, "c_power": 1.0, "c_voltage": 0.5, "v_ref": 1.0, "filter": 0.5}
    message_fields = {
        "omega": gridflock.Signal("frequency", "ω, less nominal"),
        "mp": gridflock.Signal("frequency", "m P"),
        "voltage": gridflock.Signal("number", "the voltage, in p.u."),
    }
    states = ("omega_n",)
    equal_prices = reads_flows = False

    @classmethod
    def check_node(cls, node):
        if not (node.traits.sets_droop_voltage and node.traits.forms_grid):
            raise ValueError("it is for inverters that are given by their nameplates. Leave other nodes out.")

    def start(self, start, measured):
        self.m, self.n = 1 / self.node.damping, VOLTAGE_DROOP / self.node.rating
        self.omega_n = self.m * self.p_gen  # p_gen is the power at nominal frequency, and setpoint is V_n
        self.q = measured["q_out"]
        self.own = self.shown(measured)

    def shown(self, measured):
        return {"omega": measured["omega"], "mp": self.m * measured["p_out"], "voltage": measured["voltage"]}

    def step(self, measured, inbox):
        given, own = self.parameters, self.shown(measured)
        error = dict.fromkeys(own, 0.0)
        for j, a_ij in self.node.in_neighbours.items():
            for key in error:
                error[key] += a_ij * (own[key] - inbox[j][key])
        u_omega = -given["c_omega"] * (error["omega"] + given["g"] * own["omega"])
        u_power = -given["c_power"] * error["mp"]
        u_voltage = -given["c_voltage"] * (error["voltage"] + given["g"] * (own["voltage"] - given["v_ref"]))
        q_rate = (measured["q_out"] - self.q) / (given["filter"] + self.tick)  # from the power's low-pass filter

        self.own = own
        self.q += self.tick * q_rate
        self.omega_n += self.tick * (u_omega + u_power)
        self.setpoint += self.tick * (u_voltage + self.n * q_rate)
        self.p_gen = self.omega_n / self.m

    def send(self, neighbour):
        return dict(self.own)
