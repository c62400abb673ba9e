const country = {
  geoip_country_name: "country.names.en",
  geoip_country_code: "country.iso_code",
  geoip_continent_name: "continent.names.en",
  geoip_continent_code: "continent.code",
};

/** For each kind of database, the extracted names and where its records hold them. */
export const geoipFields = {
  country,
  city: {
    ...country,
    geoip_city_name: "city.names.en",
    geoip_location_latitude: "location.latitude",
    geoip_location_longitude: "location.longitude",
    geoip_postal_code: "postal.code",
    geoip_timezone: "location.time_zone",
    geoip_subdivision_name: "subdivisions[-1].names.en",
    geoip_subdivision_code: "subdivisions[-1].iso_code",
  },
  asn: {
    geoip_autonomous_system_number: "autonomous_system_number",
    geoip_autonomous_system_organization: "autonomous_system_organization",
  },
};
