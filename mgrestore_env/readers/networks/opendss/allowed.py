"""What becomes of each command, option, class and property, in lower case.

Nothing that may reach the engine writes a file, loads a library or shows anything. What is `SKIPPED` cannot change a
snapshot, for the reason beside it. Whatever is in neither list is refused by name.
"""


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Commands that take no arguments. Those that do have a method of `Script`.
PLAIN_COMMANDS = _names(
    "calcvoltagebases makebuslist reprocessbuses buildy init next cleanup finishtimestep updatestorage _initsnap "
    "_solvenocontrol _samplecontrols _docontrolactions _solvedirect _solvepflow"
)
SKIPPED_COMMANDS = _names(
    # Reports and queries
    "show export dump ? get summary totals voltages currents powers seqvoltages seqcurrents seqpowers losses "
    "phaselosses cktlosses puvoltages totalpowers zsc zsc10 zsc012 zscrefresh ysc varvalues varnames variable vdiff "
    "nodediff nodelist allpceatbus allpdeatbus classes userclasses _showcontrolqueue exportoverloads exportvviolations "
    "relcalc pstcalc calcincmatrix calcincmatrix_o refine_buslevels calclaplacian sample closedi uuids "
    # Drawings
    "plot di_plot comparecases yearlycurves visualize addbusmarker clearbusmarkers interpolate rotate giscoords top "
    # Files and programs outside the circuit
    "save alignfile distribute cvrtloadshapes fileedit formedit doscmd help comhelp about panel quit wait //"
)

OPTIONS = _names(
    "allocationfactors basefrequency cfactors cktmodel controlmode defaultbasefrequency earthmodel frequency genmult "
    "loadmult longlinecorrection voltagebases year %growth loadmodel algorithm tolerance miniterations hour sec time "
    "stepsize h pricesignal %normal"
)
SKIPPED_OPTIONS = _names(
    # Other modes than the snapshot
    "number random %mean %stddev ldcurve defaultdaily defaultyearly loadshapeclass pricecurve harmonics neglectloady "
    "genkw genpf capkvar addtype autobuslist ueweight lossweight ueregs lossregs "
    # Commands that are refused, as a duplicate element is
    "keeplist reduceoption keepload zmag numallociterations allowduplicates "
    # Limits on the work, which end a solution early but never change a finished one
    "maxiterations maxcontroliter "
    # Meters, reports and logs
    "normvminpu normvmaxpu emergvminpu emergvmaxpu zonelock trapezoidal sampleenergymeters demandinterval diverbose "
    "overloadreport voltexceptionreport seasonrating seasonsignal casename tracecontrol log querylog recorder "
    "eventlogdefault showexport showreports editor bus circuit linetypes "
    # Drawings
    "markercode nodewidth daisysize markswitches switchmarkercode marktransformers transmarkercode transmarkersize "
    "markcapacitors capmarkercode capmarkersize markregulators regmarkercode regmarkersize markpvsystems pvmarkercode "
    "pvmarkersize markstorage storemarkercode storemarkersize markfuses fusemarkercode fusemarkersize markreclosers "
    "reclosermarkercode reclosermarkersize markrelays relaymarkercode relaymarkersize dssvisualizationtool "
    # The program itself
    "registryupdate processtime totaltime steptime parallel cpu activeactor concatenatereports"
)

_COMMON = "like enabled basefreq phases bus1 bus2 conn kv "
_MATRICES = "r1 x1 r0 x0 c1 c0 b1 b0 rmatrix xmatrix cmatrix units rg xg rho normamps emergamps linetype "
_WIRE = "like rdc rac runits gmrac gmrunits radius radunits diam capradius normamps emergamps "
_CABLE = _WIRE + "epsr inslayer diains diacable "
_WINDINGS = (
    "windings wdg conns kvs kva kvas tap taps %r %rs rneut xneut xhl xht xlt x12 x13 x23 xscarray %loadloss "
    "%noloadloss %imag normhkva emerghkva maxtap mintap numtaps ppm_antifloat xrconst "
)
_POWER = "kw kvar pf kva vminpu vmaxpu "
_INVERTER = _POWER + (
    "%cutin %cutout kvarmax kvarmaxabs wattpriority pfpriority effcurve varfollowinverter %pminnovars %pminkvarmax "
    "%r %x model balanced limitcurrent controlmode amplimit amplimitgain kvdc kp pitol safevoltage "
)
_SWITCHING = "like enabled switchedobj switchedterm action normal state delay reset "
_PROTECTION = _SWITCHING + "monitoredobj monitoredterm "
_TRIPS = _PROTECTION + "phasetrip groundtrip phaseinst groundinst shots recloseintervals "
_CURVE = "like npts csvfile sngfile dblfile "

PROPERTIES = {
    "vsource": _names(
        _COMMON + "basekv pu angle frequency mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 z1 z0 z2 puz1 puz0 puz2 "
        "basemva scantype sequence model puzideal"
    ),
    "linecode": _names(_MATRICES + "like basefreq nphases kron neutral"),
    "wiredata": _names(_WIRE),
    "cndata": _names(_CABLE + "k diastrand gmrstrand rstrand"),
    "tsdata": _names(_CABLE + "diashield tapelayer tapelap"),
    "linespacing": _names("like nconds nphases x h units"),
    "linegeometry": _names(
        "like nconds nphases cond wire x h units normamps emergamps reduce spacing wires cncable tscable cncables "
        "tscables linetype"
    ),
    "line": _names(_COMMON + _MATRICES + "linecode length switch geometry spacing wires earthmodel cncables tscables"),
    "xfmrcode": _names(_COMMON + _WINDINGS),
    "transformer": _names(_COMMON + _WINDINGS + "bus buses bank xfmrcode leadlag sub subname"),
    "regcontrol": _names(
        "like enabled transformer winding vreg band ptratio ctprim r x bus delay reversible revvreg revband revr revx "
        "tapdelay maxtapchange inversetime tapwinding vlimit ptphase revthreshold revdelay revneutral remoteptratio "
        "tapnum ldc_z rev_z cogen reset"
    ),
    "capacitor": _names(_COMMON + "kvar cmatrix cuf r xl harm numsteps states normamps emergamps"),
    "capcontrol": _names(
        "like enabled element terminal capacitor type ptratio ctratio onsetting offsetting delay voltoverride vmax "
        "vmin delayoff deadtime ctphase ptphase vbus pctminkvar reset controlsignal"
    ),
    "reactor": _names(_COMMON + "kvar rmatrix xmatrix parallel r x rp z1 z2 z0 z lmh normamps emergamps rcurve lcurve"),
    "load": _names(
        _COMMON + _POWER + "model rneut xneut status xfkva allocationfactor cvrwatts cvrvars kwh kwhdays cfactor zipv "
        "vlowpu growth numcust"
    ),
    "generator": _names(
        _COMMON + _POWER + "model mva status vpu maxkvar minkvar pvfactor balanced dispmode dispvalue forceon xd xdp "
        "xdpp xrdp usefuel fuelkwh %fuel %reserve refuel"
    ),
    "pvsystem": _names(_COMMON + _INVERTER + "irradiance pmpp %pmpp temperature p-tcurve"),
    "storage": _names(
        _COMMON + _INVERTER + "kwrated %kwrated kwhrated kwhstored %stored %reserve state %discharge %charge %idlingkw "
        "%effcharge %effdischarge dispmode dischargetrigger chargetrigger timechargetrig"
    ),
    "invcontrol": _names(
        "like enabled derlist pvsystemlist mode combimode vvc_curve1 hysteresis_offset voltage_curvex_ref avgwindowlen "
        "voltwatt_curve dbvmin dbvmax argralowv argrahiv dynreacavgwindowlen deltaq_factor voltagechangetolerance "
        "varchangetolerance voltwattyaxis rateofchangemode lpftau risefalllimit deltap_factor refreactivepower "
        "activepchangetolerance monvoltagecalc monbus monbusesvbase voltwattch_curve wattpf_curve wattvar_curve "
        "vv_refreactivepower vsetpoint controlmodel"
    ),
    "expcontrol": _names(
        "like enabled derlist pvsystemlist vreg slope vregtau qbias vregmin vregmax qmaxlead qmaxlag deltaq_factor "
        "preferq tresponse"
    ),
    "storagecontroller": _names(
        "like enabled element terminal monphase kwtarget kwtargetlow %kwband kwband %kwbandlow kwbandlow elementlist "
        "weights modedischarge modecharge timedischargetrigger timechargetrigger %ratekw %ratecharge %reserve "
        "inhibittime tup tflat tdn kwthreshold dispfactor resetlevel"
    ),
    "swtcontrol": _names(_SWITCHING + "lock"),
    "fuse": _names(_PROTECTION + "fusecurve ratedcurrent"),
    "recloser": _names(
        _TRIPS + "numfast phasefast phasedelayed groundfast grounddelayed tdphfast tdgrfast tdphdelayed tdgrdelayed"
    ),
    "relay": _names(
        _TRIPS + "type phasecurve groundcurve tdphase tdground overvoltcurve undervoltcurve kvbase 47%pickup "
        "46baseamps 46%pickup 46isqt variable overtrip undertrip breakertime z1mag z1ang z0mag z0ang mphase mground "
        "distreverse doc_tiltanglelow doc_tiltanglehigh doc_tripsettinglow doc_tripsettinghigh doc_tripsettingmag "
        "doc_delayinner doc_phasecurveinner doc_phasetripinner doc_tdphaseinner doc_p1blocking"
    ),
    "tcc_curve": _names("like npts c_array t_array"),
    "xycurve": _names(_CURVE + "points xarray yarray x y xshift yshift xscale yscale"),
    "growthshape": _names(_CURVE + "year mult"),
    "loadshape": _names(
        _CURVE + "interval sinterval minterval mult pmult qmult hour mean stddev action useactual pmax qmax pbase "
        "qbase pqcsvfile memorymapping interpolation"
    ),
}
# Only these classes may read numbers from a file.
CURVES = _names("loadshape growthshape xycurve")
# On a load or a generator, these reach the engine if they name a shape with UseActual.
SHAPES = _names("yearly daily duty")
SKIPPED_PROPERTIES = SHAPES | _names(
    # Time series and Monte Carlo
    "tyearly tdaily tduty dutystart cvrcurve %mean %stddev "
    # Harmonics and dynamics. Controls have no impedance that their BaseFreq could scale.
    "spectrum %seriesrl puxharm xrharm basefreq h d shaftmodel shaftdata dynadll dynadata dynamiceq dynout safemode "
    # Reliability, heating, geomagnetic currents and reports
    "faultrate pctperm repair relweight class vminnorm vminemerg seasons ratings seasontargets "
    "seasontargetslow thermal n m flrise hsrise core rdcohms debugtrace eventlog "
    # Values that the engine works out or ignores, such as a transformer's amperes
    "normamps emergamps wdgcurrents kwhtotal kwtotal kwhactual kwactual kwneed %idlingkvar "
    # A source uses these only if its Model says so, and the engine then refuses it for lacking them.
    "usermodel userdata"
)
# Meters, and curves for other modes than the snapshot.
SKIPPED_CLASSES = _names("monitor energymeter sensor tshape priceshape spectrum dynamicexp")
