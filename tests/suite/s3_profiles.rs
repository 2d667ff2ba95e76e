//! Who signs, for each kind of AWS profile.

use crate::s3_mock::{Mock, bucket, header, response};
use crate::support::*;

const SQL: &str = "SELECT * FROM 's3://bucket/t.csv'";
const BASE: &str = "[profile base]\n  aws_access_key_id = base\n  aws_secret_access_key = hush\n";

/// S3, STS and SSO in one. A role's access key is its name.
fn aws() -> Mock {
    Mock::start(|request| {
        if request.contains("/federation/credentials") {
            let keys = r#""accessKeyId":"sso","secretAccessKey":"hush","sessionToken":"t","expiration":4102444800000"#;
            return response(200, "", &format!(r#"{{"roleCredentials":{{{keys}}}}}"#));
        }
        let body = request.rsplit('\n').next().unwrap();
        let field = |name: &str| body.split('&').find_map(|pair| pair.strip_prefix(name));
        let (Some(action), Some(role)) = (field("Action="), field("RoleArn=")) else {
            return bucket(request, &[("t.csv", "a\n1\n")]);
        };
        if role == "denied" {
            let error = "<Error><Code>AccessDenied</Code><Message>hush</Message></Error>";
            return response(403, "", &format!("<ErrorResponse>{error}</ErrorResponse>"));
        }
        let year = if role == "brief" { 2001 } else { 2100 };
        let keys = format!(
            "<Credentials><AccessKeyId>{role}</AccessKeyId><SecretAccessKey>hush</SecretAccessKey>\
             <SessionToken>t</SessionToken><Expiration>{year}-01-01T00:00:00Z</Expiration></Credentials>"
        );
        response(200, "", &format!("<{action}Response><{action}Result>{keys}</{action}Result></{action}Response>"))
    })
}

fn lab(aws: &Mock, profile: &str) -> Lab {
    let mut lab = Lab::new();
    lab.set("AWS_DEFAULT_PROFILE", "work");
    lab.set("AWS_METADATA_ENDPOINT", &aws.endpoint);
    lab.set("AWS_EC2_METADATA_SERVICE_ENDPOINT", &aws.endpoint);
    lab.write(".aws/config", format!("{BASE}[profile work]\nendpoint_url = {}\n{profile}\n", aws.endpoint));
    lab.write(".aws/credentials", "[default]\naws_access_key_id = other\naws_secret_access_key = hush\n");
    lab
}

/// The access keys that sign a read, in turn.
fn signers(aws: &Mock, lab: &Lab) -> Vec<String> {
    assert_eq!(lab.sql(SQL), rows("1"));
    let signer = |request: &str| Some(header(request, "authorization")?.split(['=', '/']).nth(1)?.to_string());
    let mut signers: Vec<_> = aws.requests().iter().map(|request| signer(request).unwrap_or("-".into())).collect();
    signers.dedup();
    signers
}

#[test]
fn roles_are_assumed_in_a_chain_and_again_when_they_expire() {
    let aws = aws();
    let chain = "role_arn = last\nsource_profile = step\n[profile step]\nrole_arn = first\nsource_profile = base";
    assert_eq!(signers(&aws, &lab(&aws, chain)), ["base", "first", "last"]);
    let brief = lab(&aws, "role_arn = brief\nsource_profile = base");
    assert_eq!(signers(&aws, &brief)[..4], ["base", "brief", "base", "brief"]);
}

#[test]
fn a_process_or_a_single_sign_on_gives_credentials() {
    let aws = aws();
    let process = lab(&aws, "credential_process = /bin/cat keys.json");
    process.write("keys.json", r#"{"Version":1,"AccessKeyId":"process","SecretAccessKey":"hush"}"#);
    assert_eq!(signers(&aws, &process), ["process"]);

    let session = "[sso-session abc]\nsso_region = eu-west-1\nsso_start_url = https://example.invalid";
    let sso = lab(&aws, &format!("sso_session = abc\nsso_account_id = 1\nsso_role_name = r\n{session}"));
    sso.try_sql(SQL).fails(&["profile 'work'", "aws sso login"]);
    // Named by the SHA-1 of the session's name.
    let cache = ".aws/sso/cache/a9993e364706816aba3e25717850c26c9cd0d89d.json";
    sso.write(cache, r#"{"accessToken":"hush","expiresAt":"2100-01-01T00:00:00Z"}"#);
    assert_eq!(signers(&aws, &sso), ["-", "sso"]);
}

#[test]
fn each_service_has_its_endpoint() {
    let (unused, s3, sts) = (aws(), aws(), aws());
    let (to_s3, to_sts) = (&s3.endpoint, &sts.endpoint);
    let services =
        format!("services = own\n[services own]\ns3 =\n  endpoint_url = {to_s3}\nsts =\n  endpoint_url = {to_sts}");
    assert_eq!(signers(&s3, &lab(&unused, &format!("role_arn = role\nsource_profile = base\n{services}"))), ["role"]);
    let mut web = lab(&unused, &services);
    web.write("token", "made-up-token");
    web.set("AWS_WEB_IDENTITY_TOKEN_FILE", "token");
    web.set("AWS_ROLE_ARN", "web");
    assert_eq!(signers(&s3, &web), ["web"]);
    assert_eq!((unused.requests().len(), sts.requests().len()), (0, 2));
}

#[test]
fn a_broken_profile_is_an_error_and_tells_no_secret() {
    let aws = aws();
    for (profile, words) in [
        ("role_arn = denied\nsource_profile = base", "AccessDenied"),
        ("role_arn = r\nsource_profile = absent", "absent"),
        ("role_arn = r\naws_access_key_id = k\naws_secret_access_key = hush", "source_profile"),
        ("role_arn = r\nsource_profile = base\nmfa_serial = 1", "mfa_serial"),
        ("role_arn = r\ncredential_source = Ec2InstanceMetadata", "ARROWROOT_INSTANCE_ROLE"),
        ("credential_process = echo hush >&2 && false", "credential_process failed"),
        ("credential_process = echo hush", "no valid credentials"),
        ("services = absent", "[services absent]"),
        ("hush", "config: line 6"),
        ("", "holds none"),
    ] {
        let refused = lab(&aws, profile).try_sql(SQL).fails(&[words]).stderr;
        assert!(!refused.contains("hush"), "{refused}");
        assert!(aws.requests().iter().all(|request| request.contains("RoleArn=denied")), "{profile}");
    }
}

#[test]
fn the_instance_role_signs_when_asked_for() {
    let aws = Mock::start(|request| match request.split(' ').nth(1).unwrap() {
        "/latest/meta-data/iam/security-credentials/name" => {
            let keys =
                r#"{"AccessKeyId":"instance","SecretAccessKey":"s","Token":"t","Expiration":"2100-01-01T00:00:00Z"}"#;
            response(200, "", keys)
        }
        path if path.starts_with("/latest") => response(200, "", "name"),
        _ => bucket(request, &[("t.csv", "a\n1\n")]),
    });
    let mut lab = lab(&aws, "");
    lab.set("ARROWROOT_INSTANCE_ROLE", "true");
    assert_eq!(signers(&aws, &lab), ["-", "instance"]);
}
