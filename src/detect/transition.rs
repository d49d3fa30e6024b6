//! TEMPORARY: the fallible forms of the reads. Each takes its plain name when all callers use it.

use hypnolens_core::recording::ReadError;

impl crate::Findings {
    pub fn try_read(
        sensors: &crate::Sensors,
        wanted: &std::collections::BTreeSet<crate::Detector>,
    ) -> Result<Self, ReadError> {
        let findings = Self::read(sensors, wanted);
        sensors.recording.read_failure().map_or(Ok(findings), Err)
    }
}

impl crate::Trends {
    pub fn try_read(sensors: &crate::Sensors) -> Result<Self, ReadError> {
        let trends = Self::read(sensors);
        sensors.recording.read_failure().map_or(Ok(trends), Err)
    }
}
